#pragma once

#include "solvers/linear_descent.hpp"

namespace edgewise::detail {

/// Conjugate gradients on a sum of LeastSquares terms. Unknowns for which the preconditioner gives
/// zero stay at their start.
template <class T>
Result<T> preconditioned_cg(const Objective<T>& objective, const Preconditioner<T>& preconditioner,
                            const Options<T>& options, const Start<T>& start);

}  // namespace edgewise::detail
