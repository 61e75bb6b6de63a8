#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise::detail {

/// Runs the method that suits an objective, among those that need only products with its
/// operators. Applications call this: their problems are well scaled and have a solution.
template <class T>
Result<T> solve_by_products(const Objective<T>& objective, const Options<T>& options,
                            const AnyStart<T>& start);

}  // namespace edgewise::detail
