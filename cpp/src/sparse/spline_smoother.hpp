#pragma once

#include <array>

#include "edgewise/core/buffer.hpp"

namespace edgewise::sparse::detail {

inline constexpr int kHighestOrder = 6;

/// Weighted smoothing by a square-root information filter and its backward pass.
///
/// The state at a sample is f and its first order - 1 derivatives. Between samples the next
/// derivative is a polynomial, whose Legendre coefficients are the unknown disturbances. Nothing is
/// divided by a distance, so close and repeated samples are harmless; the usual banded equations
/// lose all digits there.
class SplineSmoother {
 public:
  SplineSmoother(ConstView<double> x, int order, double weight);

  /// Per sample the state and then the disturbances up to the next sample, whose squares add up to
  /// weight times the integral.
  Index stride() const { return Index{2} * order_; }
  void smooth(ConstView<double> y, ConstView<double> data_weights, View<double> unknowns);
  /// Turns those unknowns into the coefficients of powers.
  void to_pieces(View<double> unknowns) const;

 private:
  template <int Order>
  void smooth_as(ConstView<double> y, ConstView<double> data_weights, View<double> unknowns);

  ConstView<double> x_;
  int order_;
  double root_weight_;
  /// The coefficients of the orthonormal Legendre polynomials on [0, 1].
  std::array<std::array<double, kHighestOrder>, kHighestOrder> legendre_{};
  /// What disturbance j over a unit step amounts to in derivative a at the step's start.
  std::array<std::array<double, kHighestOrder>, kHighestOrder> influence_{};
  /// Per step, the disturbances as an affine function of the state after it.
  Buffer<double> gains_;
};

}  // namespace edgewise::sparse::detail
