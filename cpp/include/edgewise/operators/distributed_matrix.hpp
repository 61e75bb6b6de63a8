#pragma once

#include "edgewise/core/communicator.hpp"
#include "edgewise/operators/sparse_matrix.hpp"

namespace edgewise {

/// A sparse matrix whose rows are shared out among ranks, in runs of about equal `row_sizes`. If
/// the domain is a box with few nonzeros for each cell, its slabs are shared out instead, and
/// `nested_pdhg` then divides its work on the grid too. `source` must serve any row.
///
/// Its products take and give whole vectors, the same on every rank, so any solver can use it if
/// all ranks run that solver. The ranks must use the same vector instructions, or their roundings
/// and with them their decisions would part.
template <class T>
OperatorPtr<T> distributed_matrix(const Communicator& comm, ConstView<double> row_sizes,
                                  const Shape& domain, const RowSource& source);

}  // namespace edgewise
