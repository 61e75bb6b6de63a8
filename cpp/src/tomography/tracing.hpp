#pragma once

#include "edgewise/tomography/ray_matrix.hpp"

namespace edgewise::tomography::detail {

/// The rows of the ray matrix. It borrows the grid and the paths.
RowSource tracer(const Grid& grid, const Routes& routes);

/// A matrix with a row for each path, which ranks share out if there are any.
template <class T>
OperatorPtr<T> matrix_of_paths(const Grid& grid, const Routes& routes, const Shape& domain,
                               const RowSource& source, const Communicator* comm);

/// Calls visit(row, segments) for every path, from several threads, and stores no matrix.
void for_each_ray(const RowSource& source, Index rows,
                  const std::function<void(Index, const std::vector<Segment>&)>& visit);

}  // namespace edgewise::tomography::detail
