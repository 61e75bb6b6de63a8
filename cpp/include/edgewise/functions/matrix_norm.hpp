#pragma once

#include "edgewise/functions/function.hpp"

// Norms of the matrices in an array of shape (rows, columns, count), summed. They are quickest on
// many small matrices.
namespace edgewise {

/// The sum of the singular values.
template <class T>
FunctionPtr<T> nuclear_norm(Index rows, Index columns, Index count = 1);

/// The largest singular value.
template <class T>
FunctionPtr<T> spectral_norm(Index rows, Index columns, Index count = 1);

}  // namespace edgewise
