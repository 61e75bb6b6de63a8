#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise {

/// Minimises an objective with the method that suits it. `Result::method` names the choice.
template <class T>
Result<T> solve(const Objective<T>& objective, const Options<T>& options = {},
                const AnyStart<T>& start = {});

}  // namespace edgewise
