#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise::detail {

/// Solves LeastSquares @ matrix + L1 by working sets, to a true gap. Gives nothing for any other
/// objective, if an entry of x has no price, which the gap needs, or if PDHG would be faster.
template <class T>
std::optional<Result<T>> solve_as_lasso(const Objective<T>& objective, const Options<T>& options,
                                        const Start<T>& start);

}  // namespace edgewise::detail
