#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/result.hpp"

namespace edgewise {

/// Finishes a named method's result as `solve` does. It moves x into the constraints that have no
/// operator, and into the others if that costs less than `tol`, and sets the violation and the
/// duals. If the first move undoes the convergence, the status becomes kStalled.
template <class T>
void settle(const Objective<T>& objective, double tol, Result<T>& result);

}  // namespace edgewise
