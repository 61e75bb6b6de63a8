#pragma once

#include "edgewise/operators/operator.hpp"

namespace edgewise::detail {

/// Lanczos estimates are lower bounds, and are raised by this factor to make them safe.
inline constexpr double kNormMargin = 1.002;

/// The norm of sqrt(row_weights) * A * sqrt(column_weights), with the margin.
template <class T>
double scaled_norm(Field<T> row_weights, const Operator<T>& op, Field<T> column_weights);

}  // namespace edgewise::detail
