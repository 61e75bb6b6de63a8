#pragma once

#include "edgewise/operators/border.hpp"
#include "edgewise/operators/operator.hpp"

namespace edgewise {

/// Haar's is orthonormal. CDF 4-2 synthesises with cubic B-splines.
enum class Wavelet : std::uint8_t { kHaar, kCdf42 };

/// The wavelet transform over the last `axes` axes. The coefficients have the array's shape, with
/// the ceil(n / 2^levels) coarse ones first along each axis. A periodic border needs an even length
/// at each level; an axis that is down to one entry is left alone.
template <class T>
OperatorPtr<T> wavelet_analysis(const Shape& shape, Index axes, Wavelet wavelet, Index levels,
                                Border border);

/// The inverse of `wavelet_analysis`.
template <class T>
OperatorPtr<T> wavelet_synthesis(const Shape& shape, Index axes, Wavelet wavelet, Index levels,
                                 Border border);

}  // namespace edgewise
