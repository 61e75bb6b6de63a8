#pragma once

#include "edgewise/functions/function.hpp"

namespace edgewise {

/// The sum over groups of weight * Euclidean norm. labels[i] is the group of entry i, or -1 for
/// none. For groups that overlap, put an operator that repeats the shared entries in front.
template <class T>
FunctionPtr<T> indexed_group_norm(ConstView<Index> labels, Index groups, Values<T> weights = T{1});

}  // namespace edgewise
