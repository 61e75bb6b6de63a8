#pragma once

#include "edgewise/core/values.hpp"
#include "edgewise/operators/operator.hpp"

// Operators made from other operators.
namespace edgewise {

template <class T>
bool all_finite(ConstView<T> values);

/// Multiplies each entry by its factor.
template <class T>
OperatorPtr<T> diagonal(const Shape& shape, Values<T> factors);

template <class T>
OperatorPtr<T> identity(const Shape& shape) {
  return diagonal<T>(shape, T{1});
}

template <class T>
OperatorPtr<T> transposed(OperatorPtr<T> op);

/// Applies `inner`, then `outer`.
template <class T>
OperatorPtr<T> product(OperatorPtr<T> outer, OperatorPtr<T> inner);

}  // namespace edgewise
