#include "edgewise/sparse/smoothing_spline.hpp"

#include "operators/vectors.hpp"
#include "solvers/driver.hpp"
#include "sparse/spline_smoother.hpp"

namespace edgewise::sparse {
namespace {

using namespace edgewise::detail;

void check(const Smoothing& p) {
  require(p.order >= 1 && p.order <= detail::kHighestOrder, "order must be from 1 to ",
          detail::kHighestOrder, ", not ", p.order);
  require(p.x.size() == p.y.size(), "x has ", p.x.size(), " entries, but y has ", p.y.size());
  require(p.weight >= 0 && std::isfinite(p.weight), "weight must be finite and not negative");
  require(std::ranges::is_sorted(p.x), "x must ascend");
  p.data_weights.require_size(std::ssize(p.x), "data_weights");
  require(p.data_weights.min() >= 0, "data_weights must not be negative");
  Index places = 0;
  double last = -kInfinity;
  for (Index i = 0; i < std::ssize(p.x); ++i) {
    if (p.data_weights[i] > 0 && std::exchange(last, p.x[i]) < p.x[i]) ++places;
  }
  require(places >= p.order, "order ", p.order, " needs samples at ", p.order,
          " different places, not ", places);
}

/// A weight of zero becomes one so small that the closest samples are met to rounding.
double effective_weight(const Smoothing& p) {
  if (p.weight > 0) return p.weight;
  double closest = kInfinity;
  for (std::size_t i = 1; i < p.x.size(); ++i) {
    if (p.x[i] > p.x[i - 1]) closest = std::min(closest, p.x[i] - p.x[i - 1]);
  }
  return std::isfinite(closest)
             ? std::max(std::pow(1e-2 * closest, 2 * p.order - 1) * 1e-14 * p.data_weights.max(),
                        1e-200)
             : 1;
}

/// The squared misfit takes one pass of the smoother. The absolute one takes a primal-dual interior
/// point method, each of whose Newton steps is one such pass.
class SplineFit final : public Method<double> {
 public:
  SplineFit(const Smoothing& problem, Buffer<double>& unknowns)
      : problem_(problem),
        count_(std::ssize(problem.x)),
        smoother_(problem.x, problem.order, effective_weight(problem)),
        unknowns_(unknowns),
        offset_(mean(problem.y)),
        values_(count_),
        data_(count_),
        trust_(count_) {
    unknowns_ = Buffer<double>(count_ * smoother_.stride());
    if (!problem.absolute) return;
    next_ = Buffer<double>(unknowns_.size());
    samples_ = Buffer<Sample>(count_);
    const double spread = std::sqrt(squared_distance(problem.y, Field<double>{offset_}) /
                                    static_cast<double>(count_));
    for (Index i = 0; i < count_; ++i)
      samples_[i] = {spread + std::max(datum(i), 0.0), spread + std::max(-datum(i), 0.0), 1, 1};
    exact_ = spread == 0;
  }

  std::string name() const override {
    return problem_.absolute ? "interior point" : "square-root smoother";
  }

  void step(Index /*done*/) override {
    if (problem_.absolute && !exact_) return newton_step();
    for (Index i = 0; i < count_; ++i) {
      data_[i] = datum(i);
      trust_[i] = problem_.data_weights[i];
    }
    smoother_.smooth(data_, trust_, unknowns_);
    exact_ = true;
  }

  void assess(Progress& progress) override {
    double objective = 0;
    double gap = 0;
    double rounding = 0;
    for (Index i = 0; i < count_; ++i) {
      const double* own = &unknowns_[i * smoother_.stride()];
      values_[i] = own[0] + offset_;
      const double error = datum(i) - own[0];
      const double trust = problem_.data_weights[i];
      objective += trust * (problem_.absolute ? std::abs(error) : error * error / 2);
      for (int j = 0; j < problem_.order; ++j)
        objective += std::pow(own[problem_.order + j], 2) / 2;
      if (!exact_)
        gap += trust * std::abs(error) * (error > 0 ? samples_[i].up_room : samples_[i].down_room);
      rounding += 1e-13 * trust * std::abs(datum(i));
    }
    report_gap(objective, gap, progress);
    // A polynomial through all samples leaves an optimum of zero.
    if (gap > 0 && objective <= rounding) {
      progress.gap.reset();
      progress.residual = 0;
    }
  }

  ConstView<double> solution() const override { return values_; }
  Index check_interval() const override { return 1; }
  bool has_stalled() const override { return exact_ || short_steps_ > 20; }
  void persist(Archive& /*archive*/) override {}

  void finish(Result<double>& result) override {
    for (Index i = 0; i < count_; ++i) unknowns_[i * smoother_.stride()] += offset_;
    smoother_.to_pieces(unknowns_);
    result.x = std::move(values_);
  }

 private:
  /// y - f = above - below, and the rooms are 1 - u and 1 + u for the misfit's slope u.
  struct Sample {
    double above;
    double below;
    double up_room;
    double down_room;
  };

  double datum(Index i) const { return problem_.y[i] - offset_; }

  void newton_step() {
    double barrier = 0;
    for (const Sample& s : samples_) barrier += s.above * s.up_room + s.below * s.down_room;
    barrier *= centring_ / static_cast<double>(2 * count_);
    const auto give = [](const Sample& s) { return s.above / s.up_room + s.below / s.down_room; };
    const auto centre = [&](const Sample& s) {
      return barrier / s.up_room - barrier / s.down_room;
    };
    for (Index i = 0; i < count_; ++i) {
      const Sample& s = samples_[i];
      trust_[i] = problem_.data_weights[i] / give(s);
      data_[i] = datum(i) - centre(s) + give(s) * (s.down_room - s.up_room) / 2;
    }
    smoother_.smooth(data_, trust_, next_);

    const auto change_of = [&](Index i) {
      const Sample& s = samples_[i];
      const double slope = (datum(i) - centre(s) - next_[i * smoother_.stride()]) / give(s);
      return Sample{(barrier + s.above * slope) / s.up_room - s.above,
                    (barrier - s.below * slope) / s.down_room - s.below, -slope, slope};
    };
    double strain = 0;
    for (Index i = 0; i < count_; ++i) {
      const Sample& s = samples_[i];
      const Sample d = change_of(i);
      strain = std::max({strain, -d.above / s.above, -d.below / s.below, -d.up_room / s.up_room,
                         -d.down_room / s.down_room});
    }
    const double length = std::min(1.0, 0.97 / strain);
    for (Index i = 0; i < count_; ++i) {
      Sample& s = samples_[i];
      const Sample d = change_of(i);
      s = {s.above + length * d.above, s.below + length * d.below, s.up_room + length * d.up_room,
           s.down_room + length * d.down_room};
    }
    assign(unknowns_, times(1 - length, unknowns_), times(length, next_));
    centring_ = std::clamp(std::pow(1 - length, 2), 0.1, 0.8);
    short_steps_ = length < 1e-3 || barrier < 1e-100 ? short_steps_ + 1 : 0;
  }

  const Smoothing& problem_;
  Index count_;
  detail::SplineSmoother smoother_;
  Buffer<double>& unknowns_;
  /// The spline is fitted to y less its mean, which keeps the digits of the details.
  double offset_;
  Buffer<double> values_;
  Buffer<double> data_;
  Buffer<double> trust_;
  Buffer<double> next_;
  Buffer<Sample> samples_;
  double centring_ = 0.3;
  Index short_steps_ = 0;
  bool exact_ = false;
};

}  // namespace

Spline smoothing_spline(const Smoothing& problem, const Options<double>& options) {
  check(problem);
  require(options.checkpoint == nullptr, "a spline takes no checkpoint");
  require(problem.weight > 0 || !problem.absolute, "the absolute misfit needs a positive weight");
  require_memory(
      8.0 * static_cast<double>(problem.x.size()) * (problem.order * (problem.order + 5) + 7),
      "the spline");
  Spline spline;
  Result<double> result = run<SplineFit>(options, problem, spline.pieces);
  spline.result = std::move(result);
  return spline;
}

}  // namespace edgewise::sparse
