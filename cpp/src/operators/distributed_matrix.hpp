#pragma once

#include "edgewise/operators/distributed_matrix.hpp"

namespace edgewise::detail {

template <class T>
bool is_distributed(const Operator<T>& op);

}  // namespace edgewise::detail
