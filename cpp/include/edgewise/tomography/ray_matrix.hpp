#pragma once

#include "edgewise/core/communicator.hpp"
#include "edgewise/grids/grid.hpp"
#include "edgewise/operators/sparse_matrix.hpp"

namespace edgewise::tomography {

struct Path {
  Point source;
  Point receiver;
};

/// The length of each path in each cell. Throws InvalidRow for the first path that cannot be
/// traced.
template <class T>
std::shared_ptr<const SparseMatrix<T>> ray_matrix(const Grid& grid, ConstView<Path> paths);

/// The same matrix with its paths shared out among ranks, each of which passes them all. `comm`
/// must outlive it.
template <class T>
OperatorPtr<T> ray_matrix(const Grid& grid, ConstView<Path> paths, const Communicator& comm);

}  // namespace edgewise::tomography
