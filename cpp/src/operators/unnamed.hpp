#pragma once

#include "edgewise/operators/operator.hpp"

namespace edgewise::detail {

/// What `named` was given, or else the operator itself.
template <class T>
OperatorPtr<T> unnamed(const OperatorPtr<T>& op);

}  // namespace edgewise::detail
