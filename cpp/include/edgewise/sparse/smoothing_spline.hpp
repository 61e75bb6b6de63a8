#pragma once

#include "edgewise/core/values.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise::sparse {

/// The sum of data_weights * misfit(f(x), y), plus weight / 2 times the integral of the squared
/// derivative of f of the given order.
struct Smoothing {
  /// Ascending. Places may repeat.
  ConstView<double> x;
  ConstView<double> y;
  Values<double> data_weights = 1.0;
  /// Zero interpolates.
  double weight = 1;
  /// From 1 to 6. The spline's degree is 2 * order - 1.
  int order = 2;
  /// |f - y| in place of (f - y)^2 / 2.
  bool absolute = false;
};

struct Spline {
  /// For each sample, the 2 * order coefficients of the powers of t - x, from the lowest, that hold
  /// up to the next sample. Beyond the ends the spline goes on with the first `order` of them.
  Buffer<double> pieces;
  /// `x` holds the values at the samples.
  Result<double> result;
};

/// Takes linear time. The absolute misfit takes some thirty times as long, and has a true gap.
Spline smoothing_spline(const Smoothing& problem, const Options<double>& options = {});

}  // namespace edgewise::sparse
