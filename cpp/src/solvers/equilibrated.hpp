#pragma once

#include "edgewise/functions/objective.hpp"

namespace edgewise::detail {

/// The same objective. Operators whose columns differ widely in size lead methods with a step per
/// entry to the steps that they would take if the columns were even.
template <class T>
Objective<T> equilibrated(const Objective<T>& objective);

}  // namespace edgewise::detail
