#pragma once

#include "edgewise/operators/border.hpp"
#include "edgewise/operators/operator.hpp"

namespace edgewise::detail {

/// Places an array `before` entries into a larger one along each axis, and continues it from there.
/// A symmetric border repeats the last entry.
template <class T>
OperatorPtr<T> padding(const Shape& shape, const Shape& padded, const Shape& before, Border border);

}  // namespace edgewise::detail
