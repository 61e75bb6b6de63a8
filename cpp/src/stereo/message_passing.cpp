#include <cmath>

#include "stereo/labelling_method.hpp"
#include "stereo/message_volume.hpp"

namespace edgewise::detail {
namespace {

// Rounding to 16 bits leaves a gap of about this size.
constexpr double kFinestQuantised = 2e-3;
// Longer jumps than this across the heaviest edges are rare, and only loosen the bound.
constexpr Index kLongestJump = 64;
// A truncated problem that stalls at a larger gap has more likely run out of bits.
constexpr double kUsualStall = 0.03;

template <class T>
class MessagePassing final : public LabellingMethod<T> {
 public:
  MessagePassing(const stereo::Costs<T>& costs, const stereo::Smoothness<T>& smoothness, double tol,
                 const Communicator* comm, bool keeps_beliefs)
      : LabellingMethod<T>(costs, smoothness),
        tol_(tol),
        comm_(comm),
        keeps_beliefs_(keeps_beliefs) {
    const double longest =
        this->heaviest * static_cast<double>(std::min(costs.labels(), kLongestJump));
    const double dearest = std::min(longest, this->heaviest * std::max(smoothness.truncation, 2.0));
    // A label that costs more than four of the longest jumps is hardly ever chosen.
    double scale =
        std::min(kMessageCeiling / dearest, kCostCeiling / std::min(costs.ceiling(), 4 * longest));
    // Whole numbers and powers of two make the products exact.
    scale = this->whole && scale >= 1 ? std::floor(scale) : std::exp2(std::floor(std::log2(scale)));
    if (tol >= kFinestQuantised && scale > 1e-30 && scale < 1e30) {
      together(comm_, [&] { quantised_.emplace(costs, smoothness, scale, comm_); });
      if (quantised_) quantised_->start_from_blocks();
    } else {
      use_floats();
    }
  }

  std::string name() const override { return "message passing"; }

  void step(Index done) override { advance(done, 1); }

  void advance(Index /*done*/, Index count) override {
    if (stalled_ && quantised_) use_floats();
    for (Index k = 1; k <= count; ++k) {
      const View<T> labels = k == count ? View<T>(this->candidate) : View<T>();
      double bound = 0;
      if (quantised_) bound = quantised_->sweep(labels);
      if (exact_) bound = exact_->sweep(labels);
      // Each pixel's share is rounded a few times, at the size of its messages.
      const double rounding =
          std::numeric_limits<T>::epsilon() * 4 *
          (bound + this->heaviest * static_cast<double>(this->candidate.size()));
      this->raise_bound(quantised_ && this->whole ? bound * (1 - 1e-15)
                                                  : bound - (quantised_ ? 1e-7 * bound : rounding));
    }
  }

  void assess(Progress& progress) override {
    this->consider_candidate();
    this->report(progress);
    // Sixteen bits have run out if doubling the sweeps has not cut the gap by a tenth.
    if (progress.iteration < 2 * noted_iteration_) return;
    stalled_ = progress.iteration >= 16 && progress.residual > std::max(tol_, 0.9 * noted_gap_);
    noted_iteration_ = progress.iteration;
    noted_gap_ = progress.residual;
  }

  /// With a truncation, the bound itself may lie below every labelling.
  bool has_stalled() const override {
    return stalled_ && !is_convex() && (exact_ || noted_gap_ < kUsualStall);
  }

  void finish(Result<T>& result) override {
    LabellingMethod<T>::finish(result);
    if (!keeps_beliefs_) return;
    std::array<Buffer<T>, 3> beliefs;
    if (quantised_) beliefs = quantised_->beliefs();
    if (exact_) beliefs = exact_->beliefs();
    for (Buffer<T>& array : beliefs) result.memory.push_back({std::move(array), 0});
  }

  Index check_interval() const override { return 1; }
  bool checks_are_costly() const override { return true; }

  void persist(Archive& archive) override {
    LabellingMethod<T>::persist(archive);
    bool exact = exact_.has_value();
    archive(exact);
    require(exact || quantised_.has_value(),
            "its messages have 16 bits, which this tolerance rules out");
    if (exact && !exact_) use_floats();
    archive(quantised_, exact_, noted_iteration_, noted_gap_, stalled_);
  }

 private:
  bool is_convex() const {
    return this->smoothness.truncation >= static_cast<double>(this->costs.labels() - 1);
  }
  void use_floats() {
    quantised_.reset();
    together(comm_, [&] { exact_.emplace(this->costs, this->smoothness, 1, comm_); });
  }
  std::optional<MessageVolume<T, std::int16_t>> quantised_;
  std::optional<MessageVolume<T, T>> exact_;
  double tol_;
  const Communicator* comm_;
  bool keeps_beliefs_;
  Index noted_iteration_ = 0;
  double noted_gap_ = kInfinity;
  bool stalled_ = false;
};

}  // namespace

template <class T>
Result<T> label_by_messages(const stereo::Costs<T>& costs, const stereo::Smoothness<T>& smoothness,
                            const Options<T>& options) {
  return run<MessagePassing<T>>(options, costs, smoothness, options.tol == 0 ? 1 : options.tol,
                                options.comm, false);
}

Result<float> label_with_beliefs(const stereo::Costs<float>& costs,
                                 const stereo::Smoothness<float>& smoothness,
                                 const Options<float>& options) {
  return run<MessagePassing<float>>(options, costs, smoothness, options.tol == 0 ? 1 : options.tol,
                                    options.comm, true);
}

template Result<float> label_by_messages(const stereo::Costs<float>&,
                                         const stereo::Smoothness<float>&, const Options<float>&);
template Result<double> label_by_messages(const stereo::Costs<double>&,
                                          const stereo::Smoothness<double>&,
                                          const Options<double>&);

}  // namespace edgewise::detail
