#include "edgewise/learning/invert_map.hpp"

#include <cmath>

#include "edgewise/operators/algebra.hpp"
#include "edgewise/solvers/forward_backward.hpp"
#include "models/model.hpp"
#include "operators/vectors.hpp"

namespace edgewise::learning {
namespace {

using namespace edgewise::detail;

/// Keeps the last residual, because a gradient is asked for where the value just was.
template <class T>
class MapMisfit final : public Function<T> {
 public:
  MapMisfit(const MapInversion<T>& problem, ConstView<T> start)
      : Function<T>(std::ssize(start)),
        problem_(problem),
        starts_at_zero_(squared_norm(start) == 0),
        last_(this->size(), std::numeric_limits<T>::quiet_NaN()),
        residual_(std::ssize(problem.target)) {}

  std::string name() const override { return "the map's misfit"; }
  bool is_convex() const override { return false; }
  bool is_smooth() const override { return true; }
  bool has_prox() const override { return false; }
  void prox(ConstView<T> /*x*/, Field<T> /*step*/, View<T> /*out*/) const override {
    refuse(name(), " has no prox");
  }

  double value(ConstView<T> x) const override {
    // The solver takes its scale from the value at zero, where the map may not be defined.
    if (!starts_at_zero_ && squared_norm(x) == 0) return kInfinity;
    // A trial step may leave the map's domain, and is then shortened.
    const double squares = squared_norm(residual_at(x));
    return std::isnan(squares) ? kInfinity : squares / 2;
  }

  void gradient(ConstView<T> x, View<T> out) const override {
    const ConstView<double> residual = residual_at(x);
    problem_.vjp(last_, residual, out);
  }

  /// Tries both callables, and returns how far x seems to lie from a fit.
  double check_at(ConstView<T> x) const {
    const double here = value(x);
    require(std::isfinite(here), "forward(x0) is NaN or infinite");
    Buffer<T> slope(this->size());
    gradient(x, slope);
    if (squared_norm(slope) == 0) return 0;
    const double step = 2 * here / squared_norm(slope);
    Buffer<T> moved(this->size());
    const auto value_after = [&](double share) {
      assign(moved, times(1, x), times(share * step, slope));
      return value(moved);
    };
    const bool falls_ahead = value_after(1e-3) < here;
    const double behind = falls_ahead ? value_after(-1e-3) : here;
    require(behind <= here || behind == kInfinity,
            "vjp is not the gradient of sum(v * forward(x)): it points the other way");
    const auto [least, greatest] = range_of(slope);
    return step * std::max(-least, greatest);
  }

 private:
  ConstView<double> residual_at(ConstView<T> x) const {
    if (!std::ranges::equal(x, last_)) {
      problem_.forward(x, residual_);
      assign(residual_, times(1, residual_), times(-1, problem_.target));
      copy(x, last_);
    }
    return residual_;
  }

  const MapInversion<T>& problem_;
  bool starts_at_zero_;
  mutable Buffer<T> last_;
  mutable Buffer<double> residual_;
};

}  // namespace

template <class T>
Result<T> invert_map(const MapInversion<T>& problem, ConstView<T> start,
                     const Options<T>& options) {
  const Space<T> space = picture_space<T>(problem.channels, problem.shape);
  require(!start.empty() && std::ssize(start) == space.size(), "x0 has ", start.size(),
          " entries, but the picture ", space.size());
  require(problem.forward && problem.vjp, "forward and vjp must be given");
  require(problem.lower <= problem.upper, "the bounds must ascend");
  const auto lower = static_cast<T>(problem.lower);
  const auto upper = static_cast<T>(problem.upper);
  auto first = Buffer<T>::copy_of(start);
  for (T& sample : first) sample = std::clamp(sample, lower, upper);
  const auto misfit = std::make_shared<MapMisfit<T>>(problem, first);
  const double reach = misfit->check_at(first);
  const auto [least, greatest] = range_of(first);

  PenaltyRequest<T> request({Penalty::kHuber, problem.delta});
  request.typical_slope = typical_picture_slope(
      std::isfinite(upper - lower) ? upper - lower : std::max<double>(greatest - least, reach));
  Model<T> model;
  model.add_block("picture", regulariser(space, request));
  model.add(1, misfit).penalise("picture", problem.weight);
  if (std::isfinite(lower) || std::isfinite(upper)) model.bound("picture", lower, upper);
  return forward_backward(model.objective(), options, first,
                          {.algorithm = Algorithm::kIPiano, .backtracking = true});
}

template Result<float> invert_map(const MapInversion<float>&, ConstView<float>,
                                  const Options<float>&);
template Result<double> invert_map(const MapInversion<double>&, ConstView<double>,
                                   const Options<double>&);

}  // namespace edgewise::learning
