#pragma once

#include "edgewise/functions/function.hpp"

// Sums of one function of each entry.
namespace edgewise {

/// The sum of x - y + y log(y / x) on x >= 0, the misfit of Poisson counts y. Where no count is
/// zero it has a gradient inside that domain, but no Lipschitz constant.
template <class T>
FunctionPtr<T> kullback_leibler(Index size, Values<T> counts);

/// The sum of max(0, 1 - label * x), for labels of -1 and 1.
template <class T>
FunctionPtr<T> hinge(Index size, Values<T> labels);

/// The sum of log(1 + exp(-label * x)), for labels of -1 and 1.
template <class T>
FunctionPtr<T> logistic(Index size, Values<T> labels);

/// The sum of the weights of the entries that are not zero. It is not convex.
template <class T>
FunctionPtr<T> l0_penalty(Index size, Values<T> weights = T{1});

}  // namespace edgewise
