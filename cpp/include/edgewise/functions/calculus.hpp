#pragma once

#include <vector>

#include "edgewise/functions/function.hpp"

// Functions made from other functions.
namespace edgewise {

/// f(factor * (x - center)), for a factor that is not zero.
template <class T>
FunctionPtr<T> substituted(FunctionPtr<T> f, double factor, Values<T> center);

/// f(x - center)
template <class T>
FunctionPtr<T> shifted(FunctionPtr<T> f, Values<T> center) {
  return substituted<T>(std::move(f), 1, std::move(center));
}

/// f(factor * x)
template <class T>
FunctionPtr<T> scaled_argument(FunctionPtr<T> f, double factor) {
  return substituted<T>(std::move(f), factor, T{0});
}

/// The sum of weights[k] * parts[k](block k), where the blocks follow one another. The weights are
/// all 1 if there are none. A zero frees its block of all but a constraint.
template <class T>
FunctionPtr<T> separable_sum(std::vector<FunctionPtr<T>> parts, std::vector<double> weights = {});

/// The conjugate of a convex function, optionally under a name of its own.
template <class T>
FunctionPtr<T> conjugated(FunctionPtr<T> f, std::string name = "");

}  // namespace edgewise
