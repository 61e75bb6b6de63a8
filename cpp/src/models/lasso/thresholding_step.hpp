#pragma once

#include "models/lasso/fit.hpp"

namespace edgewise::sparse::detail {

/// x = shrink(x + step * correlations), with a step found by trial. Sparse moves meet far less
/// curvature than the matrix's norm would allow for.
class ThresholdingStep {
 public:
  ThresholdingStep(Index unknowns, Index rows) : next_(unknowns), move_(unknowns), image_(rows) {}

  /// shrink(values, step) works in place, and multiply(move, image) applies the columns. It updates
  /// x and the residual, and returns the squared move over the step.
  template <class Shrink, class Multiply>
  double take(View<double> x, View<double> residual, ConstView<double> correlations,
              const Shrink& shrink, const Multiply& multiply) {
    if (step == 0) step = steepest(correlations, multiply);
    while (true) {
      assign(next_, times(1, x), times(step, correlations));
      shrink(View<double>(next_), step);
      assign(move_, times(1, next_), times(-1, x));
      multiply(move_, image_);
      const double way = squared_norm(move_);
      const double curvature = squared_norm(image_);
      if (step * curvature > way * (1 + 1e-9)) {
        step = std::min(0.8 * step, std::max(way / curvature, 0.1 * step));
        continue;
      }
      copy(next_, x);
      assign(residual, times(1, residual), times(-1, image_));
      return way / step;
    }
  }

  /// The step that would be best along `direction` without shrinking.
  template <class Multiply>
  double steepest(ConstView<double> direction, const Multiply& multiply) {
    multiply(direction, image_);
    const double curvature = squared_norm(image_);
    return curvature > 0 ? squared_norm(direction) / curvature : step > 0 ? step : 1;
  }

  void lengthen(double factor) { step = std::min(step * factor, 1e100); }
  void persist(Archive& archive) { archive(step); }

  /// Zero until the first one is taken.
  double step = 0;

 private:
  Vector next_;
  Vector move_;
  Vector image_;
};

inline auto soft_thresholding(double weight) {
  return [weight](View<double> values, double step) {
    parallel_each(std::ssize(values), [&, threshold = step * weight](Index i) {
      values[i] = soft_threshold(values[i], threshold);
    });
  };
}

inline auto product_with(const Columns& matrix) {
  return [&matrix](ConstView<double> x, View<double> image) { matrix.apply(x, image); };
}

}  // namespace edgewise::sparse::detail
