#pragma once

#include "edgewise/operators/border.hpp"
#include "edgewise/operators/operator.hpp"

namespace edgewise {

enum class ConvolutionMethod : std::uint8_t { kAuto, kDirect, kFft };

/// y[i] = sum over k of kernel[k] * x[i + c - k], where c is half the kernel's shape, rounded down.
/// The kernel has as many axes as the array. A symmetric border repeats the last entry.
template <class T>
OperatorPtr<T> convolution(const Shape& shape, ConstView<T> kernel, const Shape& kernel_shape,
                           Border border, ConvolutionMethod method = ConvolutionMethod::kAuto);

/// Keeps only the outputs that need no border. The input is longer than `range` along each axis, by
/// the kernel's length less one.
template <class T>
OperatorPtr<T> valid_convolution(const Shape& range, ConstView<T> kernel,
                                 const Shape& kernel_shape);

}  // namespace edgewise
