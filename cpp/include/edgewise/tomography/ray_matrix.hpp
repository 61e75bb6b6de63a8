#pragma once

#include "edgewise/core/communicator.hpp"
#include "edgewise/grids/grid.hpp"
#include "edgewise/operators/sparse_matrix.hpp"

namespace edgewise::tomography {

struct Path {
  Point source;
  Point receiver;
};

/// Paths, of which some may go the long way round the sphere. The arrays are borrowed.
struct Routes {
  ConstView<Path> ends;
  /// Not zero for a major arc; empty if there is none.
  ConstView<std::uint8_t> major_arcs = {};  // NOLINT(readability-redundant-member-init)

  Index size() const { return std::ssize(ends); }
  bool is_major(Index row) const { return !major_arcs.empty() && major_arcs[row] != 0; }
};

/// The length of each path in each cell. Throws InvalidRow for the first path that cannot be
/// traced.
template <class T>
std::shared_ptr<const SparseMatrix<T>> ray_matrix(const Grid& grid, ConstView<Path> paths);

/// The same matrix with its paths shared out among ranks, each of which passes them all. `comm`
/// must outlive it.
template <class T>
OperatorPtr<T> ray_matrix(const Grid& grid, ConstView<Path> paths, const Communicator& comm);

/// Either of those for routes.
template <class T>
OperatorPtr<T> route_matrix(const Grid& grid, const Routes& routes,
                            const Communicator* comm = nullptr);

/// That matrix times a value for each cell, without storing it.
std::vector<double> path_integrals(const Grid& grid, const Routes& routes,
                                   ConstView<double> values);

}  // namespace edgewise::tomography
