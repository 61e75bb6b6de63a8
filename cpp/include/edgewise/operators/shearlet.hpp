#pragma once

#include "edgewise/operators/operator.hpp"

namespace edgewise {

/// A real, periodic shearlet frame with A^T A = I. The output has the shape (bands, rows, columns):
/// the low-pass band, then each scale from coarse to fine. The two coarsest scales have 8
/// directions, and that number doubles with every second scale.
template <class T>
OperatorPtr<T> shearlet(Index rows, Index columns, Index scales);

}  // namespace edgewise
