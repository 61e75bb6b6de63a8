#pragma once

#include "edgewise/core/values.hpp"
#include "edgewise/operators/operator.hpp"

namespace edgewise {

/// Cartesian multi-coil MRI: multiplies a complex picture by each coil's map, takes the unitary
/// Fourier transform and keeps the flat positions in `sampled`, which ascend. Real and imaginary
/// parts lie along a first axis: the input has the shape (2, shape...), the maps (2, coils,
/// shape...) and the output (2, coils, samples).
template <class T>
OperatorPtr<T> coil_encoding(const Shape& shape, Values<T> maps, ConstView<Index> sampled);

}  // namespace edgewise
