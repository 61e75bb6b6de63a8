#pragma once

#include "edgewise/operators/sparse_matrix.hpp"

namespace edgewise::detail {

/// From a fixed sample of the rows.
double estimate_nonzeros(Index rows, const RowSource& source);

}  // namespace edgewise::detail
