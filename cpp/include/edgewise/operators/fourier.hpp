#pragma once

#include "edgewise/operators/operator.hpp"

namespace edgewise {

/// The unitary Fourier transform over all axes. The output has its real and imaginary parts along
/// a leading axis of 2, and with `complex_input` so has the input.
template <class T>
OperatorPtr<T> fourier(const Shape& shape, bool complex_input = false);

}  // namespace edgewise
