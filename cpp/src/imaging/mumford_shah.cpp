#include "edgewise/imaging/mumford_shah.hpp"

#include "edgewise/operators/gradient.hpp"
#include "operators/vectors.hpp"
#include "solvers/driver.hpp"

namespace edgewise::imaging {
namespace {

using namespace edgewise::detail;
using kernels::kCalibrationBlock;
using kernels::kMostLevels;

/// PDHG on the subgraph: plane k is 1 where x lies above level k. The picture is scaled to run from
/// 0 to 1.
class Lifted final : public Method<float> {
 public:
  Lifted(const Image& image, const MumfordShah& model)
      : cells_(image.rows * image.columns),
        levels_(model.levels),
        planes_(levels_ - 1),
        range_(range_of(image.samples)),
        span_(range_.greatest > range_.least ? double{range_.greatest} - range_.least : 1),
        jump_(model.jump / (span_ * span_)),
        curvature_(static_cast<double>(planes_ * planes_) / (2 * model.weight)),
        gradient_(channel_gradient<float>(planes_, {image.rows, image.columns})),
        data_(cells_),
        x_(cells_),
        above_(planes_ * cells_),
        ahead_(above_.size()),
        flux_(gradient_->rows()),
        taken_(flux_.size()),
        slopes_(flux_.size()),
        height_(levels_ * cells_),
        lift_(height_.size()),
        corrections_(ceil_div(cells_, kCalibrationBlock) * kCalibrationBlock * planes_ * levels_),
        // Longer steps, as adaptation would choose, outrun the projection.
        tau_(0.13 / std::min(jump_, 0.05)) {
    require(std::isfinite(span_ + range_.least), "the picture holds NaN or infinity");
    parallel_each(
        cells_,
        [&](Index i) {
          data_[i] = static_cast<float>((double{image.samples[i]} - range_.least) / span_);
          for (Index k = 0; k < planes_; ++k)
            above_[k * cells_ + i] = cost(k + 1, i) < cost(k, i) ? 1 : 0;
        },
        planes_);
  }

  std::string name() const override { return "PDHG with Dykstra"; }

  void step(Index done) override {
    // One sweep is quickest at first, but would leave an error that grows with the levels.
    const auto sweeps = static_cast<int>(std::min(1 + done * levels_ / 1600, 8 + levels_ / 2));
    const auto tau = static_cast<float>(tau_);
    const auto sigma = static_cast<float>(dual_step());
    gradient_->adjoint(flux_, ahead_);
    for_blocks([&](Index begin, Index end) {
      for (Index k = 0, at = 0; k < planes_; ++k, at += cells_) {
        const float middle = (static_cast<float>(k) + 0.5F) / static_cast<float>(planes_);
#pragma omp simd
        for (Index i = at + begin; i < at + end; ++i) {
          const float force = ahead_[i] + height_[i] - height_[i + cells_] +
                              (middle - data_[i - at]) / static_cast<float>(planes_);
          const float next = std::min(1.0F, std::max(0.0F, above_[i] - tau * force));
          ahead_[i] = 2 * next - above_[i];
          above_[i] = next;
        }
      }
    });
    gradient_->apply(ahead_, slopes_);
    for_blocks([&](Index begin, Index end) {
      const kernels::Table<float>& table = kernels::table<float>();
      for (Index at = 0; at < flux_.size(); at += cells_)
        table.vector.combine({{1}, &flux_[at]}, {{sigma}, &slopes_[at]}, {}, &flux_[at], begin,
                             end);
      for (Index k = 0, at = 0; k < levels_; ++k, at += cells_) {
        for (Index i = at + begin; i < at + end; ++i)
          height_[i] += sigma * ((k < planes_ ? ahead_[i] : 0) - (k > 0 ? ahead_[i - cells_] : 1));
      }
      table.calibration.project(
          {cells_, levels_, static_cast<float>(curvature_), static_cast<float>(jump_), sweeps,
           flux_.data(), height_.data(), lift_.data(), taken_.data(), corrections_.data()},
          begin, end);
    });
  }

  void assess(Progress& progress) override {
    parallel_each(cells_, [&](Index i) { straighten(i); }, levels_);
    gradient_->apply(ahead_, slopes_);
    const double value =
        parallel_total(cells_, [&](Index i) { return value_at_cell(i); }, levels_ * levels_);
    parallel_each(cells_, [&](Index i) { make_feasible(i); }, levels_ * levels_);
    gradient_->adjoint(slopes_, ahead_);
    const double bound = parallel_total(cells_, [&](Index i) { return bound_at_cell(i); }, levels_);

    report_gap(span_ * span_ * value, span_ * span_ * (value - bound), progress);
  }

  ConstView<float> solution() const override { return x_; }
  Index check_interval() const override { return 25; }
  bool checks_are_costly() const override { return true; }
  void finish(Result<float>& result) override { result.x = std::move(x_); }
  void persist(Archive& /*archive*/) override {}

 private:
  using Flux = std::array<double, 2>;

  static double length(const Flux& flux) {
    return std::sqrt(flux[0] * flux[0] + flux[1] * flux[1]);
  }
  Flux flux_in(const Buffer<float>& field, Index k, Index i) const {
    return k < planes_ ? Flux{field[k * cells_ + i], field[(planes_ + k) * cells_ + i]} : Flux{};
  }
  double cost(Index k, Index i) const {
    return std::pow(static_cast<double>(k) / static_cast<double>(planes_) - data_[i], 2) / 2;
  }
  double dual_step() const { return 1 / (13 * tau_); }

  template <class Body>
  void for_blocks(const Body& body) const {
    constexpr Index kRun = 16 * kCalibrationBlock;
    parallel_each(
        ceil_div(cells_, kRun),
        [&](Index run) { body(run * kRun, std::min(cells_, (run + 1) * kRun)); }, kRun * levels_);
  }

  /// Puts a subgraph that falls with the level into `ahead_`, and its level set into x.
  void straighten(Index i) {
    float below = 1;
    double level = 0;
    for (Index k = 0; k < levels_; ++k) {
      const float own = k < planes_ ? std::min(below, above_[k * cells_ + i]) : 0;
      if (k < planes_) ahead_[k * cells_ + i] = own;
      if (below > 0.5 && own <= 0.5)
        level = static_cast<double>(k) - 0.5 + (below - 0.5) / (below - own);
      below = own;
    }
    x_[i] = static_cast<float>(range_.least + (double{range_.greatest} - range_.least) * level /
                                                  static_cast<double>(planes_));
  }

  /// Dykstra's corrections split the gradient into jumps over intervals and a rest, which bounds
  /// the value.
  double value_at_cell(Index i) const {
    std::array<Flux, kMostLevels> rest;
    for (Index k = 0; k < levels_; ++k) rest[k] = flux_in(slopes_, k, i);
    const float* correction =
        &corrections_[i / kCalibrationBlock * planes_ * levels_ * kCalibrationBlock +
                      i % kCalibrationBlock];
    double value = 0;
    for (Index first = 0; first < planes_; ++first) {
      for (Index last = first; last < planes_; ++last, correction += 2 * kCalibrationBlock) {
        const Flux jump = {correction[0] / dual_step(),
                           correction[kCalibrationBlock] / dual_step()};
        if (jump == Flux{}) continue;
        value += jump_ * length(jump);
        for (Index k = first; k <= last; ++k)
          rest[k] = {rest[k][0] - jump[0], rest[k][1] - jump[1]};
      }
    }
    for (Index k = 0; k < levels_; ++k) {
      const double mass = double{k > 0 ? ahead_[(k - 1) * cells_ + i] : 1} -
                          (k < planes_ ? ahead_[k * cells_ + i] : 0);
      const double slope = length(rest[k]);
      const double flux =
          slope >= 2 * curvature_ * mass * jump_ ? jump_ : slope / (2 * curvature_ * mass);
      value += mass * cost(k, i) + flux * (slope - curvature_ * mass * flux);
    }
    return value;
  }

  /// Puts the flux into `slopes_`, shrunk until no interval carries more than a jump's price.
  void make_feasible(Index i) {
    double widest = jump_ * jump_;
    for (Index first = 0; first < planes_; ++first) {
      Flux sum{};
      for (Index last = first; last < planes_; ++last) {
        const Flux flux = flux_in(flux_, last, i);
        sum = {sum[0] + flux[0], sum[1] + flux[1]};
        widest = std::max(widest, sum[0] * sum[0] + sum[1] * sum[1]);
      }
    }
    const auto shrink = static_cast<float>(jump_ / std::sqrt(widest));
    for (Index at = i; at < flux_.size(); at += cells_) slopes_[at] = shrink * flux_[at];
  }

  double bound_at_cell(Index i) const {
    double least = kInfinity;
    double pull = 0;
    for (Index k = 0; k < levels_; ++k) {
      least = std::min(
          least, pull + cost(k, i) - curvature_ * std::pow(length(flux_in(slopes_, k, i)), 2));
      if (k < planes_) pull += ahead_[k * cells_ + i];
    }
    return least;
  }

  Index cells_;
  Index levels_;
  Index planes_;
  kernels::Range<float> range_;
  double span_;
  double jump_;
  double curvature_;
  OperatorPtr<float> gradient_;
  Buffer<float> data_;
  Buffer<float> x_;
  Buffer<float> above_;
  Buffer<float> ahead_;
  /// These are as in kernels::Calibration, but for the slopes, which are room to work in.
  Buffer<float> flux_;
  Buffer<float> taken_;
  Buffer<float> slopes_;
  Buffer<float> height_;
  Buffer<float> lift_;
  Buffer<float> corrections_;

  double tau_;
};

}  // namespace

Result<float> mumford_shah(const Image& image, const MumfordShah& model,
                           const Options<float>& options) {
  check_image(image);
  require(image.channels == 1, "the Mumford-Shah lifting takes a grey picture");
  require(model.weight > 0 && model.jump > 0 && std::isfinite(model.weight + model.jump),
          "weight and jump must be positive and finite");
  require(model.levels >= 2 && model.levels <= kMostLevels, "levels must be from 2 to ",
          kMostLevels, ", not ", model.levels);
  require(options.checkpoint == nullptr, "the Mumford-Shah lifting takes no checkpoint");
  require_memory(sizeof(float) *
                     static_cast<double>(image.samples.size() * model.levels * (model.levels + 12)),
                 "the lifting");
  return run<Lifted>(options, image, model);
}

}  // namespace edgewise::imaging
