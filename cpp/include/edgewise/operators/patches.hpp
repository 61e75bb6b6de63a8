#pragma once

#include "edgewise/operators/operator.hpp"

namespace edgewise {

/// Every square patch of a picture, in the shape (positions down, positions across, side, side).
/// With `overhang` that includes those which lie partly outside, where they are zero.
template <class T>
OperatorPtr<T> patches(Index rows, Index columns, Index side, bool overhang = false);

}  // namespace edgewise
