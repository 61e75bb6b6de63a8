#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/options.hpp"
#include "edgewise/solvers/result.hpp"

namespace edgewise::detail {

/// True if a few directions hold most of some operator, as when its entries have an offset. Steps
/// are then so short in all others that an estimate of the error takes creeping for rest.
template <class T>
bool has_dominant_direction(const Objective<T>& objective);

/// True if one repair of the result's duals proves the 10 tol that an estimate promises.
template <class T>
bool is_confirmed(const Objective<T>& objective, const Options<T>& options,
                  const Result<T>& result);

}  // namespace edgewise::detail
