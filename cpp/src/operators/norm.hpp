#pragma once

#include "edgewise/core/communicator.hpp"
#include "edgewise/operators/operator.hpp"

namespace edgewise::detail {

/// Lanczos estimates are lower bounds, and are raised by this factor to make them safe.
inline constexpr double kNormMargin = 1.002;

/// The norm of sqrt(row_weights) * A * sqrt(column_weights), with the margin. With `comm`, each
/// rank has its own share of the columns.
template <class T>
double scaled_norm(Field<T> row_weights, const Operator<T>& op, Field<T> column_weights,
                   const Communicator* comm = nullptr);

}  // namespace edgewise::detail
