#include <numeric>

#include "edgewise/solvers/forward_backward.hpp"
#include "solvers/alternating.hpp"
#include "solvers/certified.hpp"
#include "solvers/parts.hpp"
#include "solvers/suitability.hpp"

namespace edgewise::detail {
namespace {

/// Alternates over consecutive blocks of any objective's unknowns.
template <class T>
class Palm final : public Alternating<T> {
  using typename Alternating<T>::Base;
  using typename Alternating<T>::Move;

 public:
  Palm(const Objective<T>& objective, const Start<T>& start, const PalmSettings& settings)
      : Alternating<T>({.rise = 2, .fall = 0.9, .margin = 1.1}),
        algorithm_(settings.algorithm),
        inertia_(algorithm_ == Algorithm::kInertialPalm ? settings.momentum : 0),
        x_(starting_point(start, objective.size())),
        last_x_(Buffer<T>::copy_of(x_)),
        gradient_(x_.size()),
        subgradient_(x_.size()),
        from_(x_.size()),
        work_(x_.size()),
        estimate_(objective, x_) {
    std::tie(smooth_, direct_) = smooth_and_direct(objective);
    const Shape sizes =
        settings.blocks.empty() ? Shape{x_.size() / 2, x_.size() - x_.size() / 2} : settings.blocks;
    require(std::ranges::min(sizes) >= 0 &&
                std::accumulate(sizes.begin(), sizes.end(), Index{0}) == x_.size(),
            "blocks ", to_string(sizes), " must add up to the ", x_.size(), " unknowns");
    require(inertia_ >= 0 && inertia_ < 1, "InertialPALM needs 0 <= momentum < 1, not ", inertia_);
    Index begin = 0;
    for (const Index size : sizes) {
      if (size > 0) blocks_.push_back({begin, size});
      begin += size;
    }
    this->lipschitz().assign(blocks_.size(), probe_lipschitz<T>(smooth_, x_, gradient_));
    if (direct_) require_separable(*direct_);
  }

  std::string name() const override { return to_string(algorithm_); }

  void assess(Progress& progress) override {
    smooth_.add_exact(estimate_);
    if (direct_) estimate_.add_exact(*direct_, x_);
    smooth_.gradient(work_);
    const double force = smooth_.force(from_);
    assign(work_, times(1, work_), times(1, subgradient_));
    conclude<T>(estimate_, x_, work_, force, 1 / std::ranges::max(this->lipschitz()), progress);
  }

  ConstView<T> solution() const override { return x_; }
  void finish(Result<T>& result) override { result.x = std::move(x_); }

  void persist(Archive& archive) override {
    for (double& constant : this->lipschitz()) archive(constant);
    archive(smooth_, x_, last_x_, subgradient_, estimate_);
  }

 private:
  struct Block {
    Index begin;
    Index size;

    View<T> of(Buffer<T>& whole) const { return View<T>(whole).subspan(begin, size); }
  };

  /// Coupled blocks would stall short of the optimum, so the prox is tried on two points that
  /// differ in one block alone.
  void require_separable(const PlacedTerm<T>& term) {
    const auto prox_at = [&](T change, View<T> out) {
      for (Index i = 0; i < x_.size(); ++i)
        out[i] = static_cast<T>(1 + i % 3) * (i < blocks_[0].size ? change : 1);
      term.function->prox(out, {T{0.5}}, out);
    };
    prox_at(T{-40}, from_);
    prox_at(T{3}, work_);
    require(
        std::equal(from_.begin() + blocks_[0].size, from_.end(), work_.begin() + blocks_[0].size),
        name(), " cannot take the term ", term.name(), ", which couples the blocks; IPiano can");
  }

  double begin_sweep(Index done) override {
    estimate_.follow(done, x_);
    return inertia_;
  }

  Base linearise(std::size_t k, double inertia) override {
    const Block& block = blocks_[k];
    const View<T> x = block.of(x_);
    assign(block.of(from_), times(1 + inertia, x), times(-inertia, block.of(last_x_)));
    copy(x, block.of(last_x_));
    if (inertia > 0) {
      copy(block.of(from_), x);
      smooth_.apply(x_);
    }
    const double value = smooth_.value();
    smooth_.gradient(gradient_);
    return {value, smooth_.rounding(value)};
  }

  Move descend(std::size_t k, double step) override {
    const Block& block = blocks_[k];
    const View<T> x = block.of(x_);
    const View<T> descended = block.of(subgradient_);
    const View<T> move = block.of(work_);
    copy(x_, work_);
    assign(descended, times(1, block.of(from_)), times(-step, block.of(gradient_)));
    copy(descended, move);
    prox_step<T>(direct_, step, work_, work_);
    copy(move, x);
    assign(descended, times(1 / step, descended), times(-1 / step, x));
    smooth_.apply(x_);
    assign(move, times(1, x), times(-1, block.of(from_)));
    return {smooth_.value(), dot(block.of(gradient_), move), squared_norm(move)};
  }

  bool was_easy(const Base& base, const Move& move, double /*allowed*/) const override {
    return base.value - move.value > 100 * base.rounding;
  }

  Algorithm algorithm_;
  double inertia_;
  Parts<T> smooth_;
  std::optional<PlacedTerm<T>> direct_;
  std::vector<Block> blocks_;
  Buffer<T> x_;
  Buffer<T> last_x_;
  Buffer<T> gradient_;
  Buffer<T> subgradient_;
  Buffer<T> from_;
  Buffer<T> work_;
  ErrorEstimate<T> estimate_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> palm(const Objective<T>& objective, const Options<T>& options, const AnyStart<T>& start,
               const PalmSettings& settings) {
  detail::require_member(settings.algorithm, {Algorithm::kPalm, Algorithm::kInertialPalm});
  detail::require_suitable(settings.algorithm, objective);
  detail::refuse_to_certify(options, objective, to_string(settings.algorithm));
  return detail::run<detail::Palm<T>>(options, objective, start, settings);
}

template Result<float> palm(const Objective<float>&, const Options<float>&, const Start<float>&,
                            const PalmSettings&);
template Result<double> palm(const Objective<double>&, const Options<double>&, const Start<double>&,
                             const PalmSettings&);

}  // namespace edgewise
