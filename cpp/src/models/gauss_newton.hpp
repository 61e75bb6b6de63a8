#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise::detail {

/// Predicted data at some unknowns, and their derivatives there.
struct Linearisation {
  Buffer<double> predicted;
  OperatorPtr<float> jacobian;
};

/// A fit of non-linear predictions to data. It borrows its arrays.
struct NonLinearFit {
  std::function<std::shared_ptr<const Linearisation>(ConstView<float> x)> linearise;
  ConstView<double> data;
  /// Those of the fit, with zeros for rows left out; and those that turn residuals into errors.
  Values<float> row_weights;
  Values<float> full_row_weights;
  /// The residual, in errors, from which on it counts linearly.
  double threshold = kInfinity;
  /// Least squares and group norms with a positive delta.
  Objective<float> penalties;
  ConstView<float> lower;
  ConstView<float> upper;
  /// How far each unknown may move in one step.
  ConstView<float> reach;
  /// The share of each unknown's absolute column sum that stands for its curvature.
  ConstView<float> locality;
  /// Between two reweightings. The linear model holds over a short way only, so a few are enough.
  Index linear_steps = 12;
};

/// Twice Huber's function of a residual whose square is given.
double robust_square(double square, double threshold);

/// So that a job can refuse its options before the stages that do not take them.
void validate_for_gauss_newton(const Options<float>& options);

/// Damped Gauss-Newton steps, each by reweighted least squares and conjugate gradients. A step is
/// taken only if the objective falls. The residual is the share of the objective that the last
/// steps gained or were expected to, so the minimum is a local one.
Result<float> gauss_newton(const NonLinearFit& fit, const Options<float>& options,
                           ConstView<float> start);

}  // namespace edgewise::detail
