#pragma once

#include "edgewise/functions/function.hpp"

// Constraints on a whole array. The conjugate of a unit ball is the dual norm.
namespace edgewise {

/// sum |x| <= radius
template <class T>
FunctionPtr<T> l1_ball(Index size, double radius);

/// sum x^2 <= radius^2
template <class T>
FunctionPtr<T> l2_ball(Index size, double radius);

/// max |x| <= radius
template <class T>
FunctionPtr<T> linf_ball(Index size, double radius);

/// x >= 0 and sum x = total
template <class T>
FunctionPtr<T> simplex(Index size, double total = 1);

}  // namespace edgewise
