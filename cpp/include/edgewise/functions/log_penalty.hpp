#pragma once

#include "edgewise/functions/function.hpp"

namespace edgewise {

/// The sum over groups of log(1 + (Euclidean norm / scale)^2) / 2, for an array of shape
/// (components, groups). It is smooth but not convex; the proximal map is a global minimiser.
template <class T>
FunctionPtr<T> log_penalty(Index components, Index groups, double scale);

}  // namespace edgewise
