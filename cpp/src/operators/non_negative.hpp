#pragma once

#include "edgewise/operators/operator.hpp"

namespace edgewise::detail {

/// An operator without negative entries, whose absolute products are therefore its own.
template <class T>
class NonNegativeOperator : public Operator<T> {
 public:
  using Operator<T>::Operator;

  bool apply_absolute(ConstView<T> x, View<T> y) const final {
    this->apply(x, y);
    return true;
  }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const final {
    this->adjoint(y, x);
    return true;
  }
};

}  // namespace edgewise::detail
