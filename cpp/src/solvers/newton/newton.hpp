#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise::detail {

/// Roughly how many multiply-adds `newton` takes; infinite if it cannot take the objective.
template <class T>
double newton_cost(const Objective<T>& objective);

/// The method of multipliers with semismooth Newton steps, in double and on dense matrices. It
/// takes any convex terms that have `in_double`, and names a problem that has no minimiser.
template <class T>
Result<T> newton(const Objective<T>& objective, const Options<T>& options, const Start<T>& start);

}  // namespace edgewise::detail
