#include "edgewise/tomography/ray_matrix.hpp"

#include "edgewise/core/error.hpp"

namespace edgewise::tomography {

template <class T>
std::shared_ptr<const SparseMatrix<T>> ray_matrix(const Grid& grid, ConstView<Path> paths) {
  detail::require(!paths.empty(), "there are no paths");
  const auto trace = [&](Index row, std::vector<SparseEntry>& entries) {
    try {
      grid.trace(paths[row].source, paths[row].receiver, entries);
    } catch (const InvalidArgument& cause) {
      throw InvalidRow(row, cause.what());
    }
  };
  return std::make_shared<SparseMatrix<T>>(Shape{std::ssize(paths)}, grid.shape(), trace);
}

template std::shared_ptr<const SparseMatrix<float>> ray_matrix(const Grid&, ConstView<Path>);
template std::shared_ptr<const SparseMatrix<double>> ray_matrix(const Grid&, ConstView<Path>);

}  // namespace edgewise::tomography
