#pragma once

#include "edgewise/functions/function.hpp"
#include "edgewise/operators/wavelet.hpp"

namespace edgewise::detail {

/// Coefficients that stand for an array, and what each should cost.
template <class T>
struct WaveletPenalty {
  /// Transforms the last `axes` axes. Each price is `weight` times the norm of its wavelet. A
  /// `margin` on each side of the axes does not count towards the levels.
  WaveletPenalty(const Shape& shape, Index axes, Wavelet wavelet, double weight, Index margin = 0);

  Index levels;
  OperatorPtr<T> synthesis;
  Buffer<T> prices;
};

}  // namespace edgewise::detail
