#include "edgewise/tomography/ray_matrix.hpp"

#include "core/agreement.hpp"
#include "edgewise/operators/distributed_matrix.hpp"
#include "grids/landmarks.hpp"
#include "grids/sphere.hpp"

namespace edgewise::tomography {
namespace {

RowSource tracer(const Grid& grid, ConstView<Path> paths) {
  detail::require(!paths.empty(), "there are no paths");
  return [&grid, paths](Index row, std::vector<SparseEntry>& entries) {
    try {
      grid.trace(paths[row].source, paths[row].receiver, entries);
    } catch (const InvalidArgument& cause) {
      throw InvalidRow(row, cause.what());
    }
  };
}

double rough_length(const Grid& grid, const Path& path) {
  const auto place = [&](const Point& point) {
    return grid.geographic()
               ? detail::unit_vector(point)
               : detail::Vector3{point[0], point[1], grid.dimensions() == 3 ? point[2] : 0};
  };
  const double chord = norm(place(path.source) - place(path.receiver));
  if (!std::isfinite(chord)) return 0;
  return grid.geographic() ? std::asin(std::min(chord / 2, 1.0)) : chord;
}

}  // namespace

template <class T>
std::shared_ptr<const SparseMatrix<T>> ray_matrix(const Grid& grid, ConstView<Path> paths) {
  return std::make_shared<SparseMatrix<T>>(Shape{std::ssize(paths)}, grid.shape(),
                                           tracer(grid, paths));
}

template <class T>
OperatorPtr<T> ray_matrix(const Grid& grid, ConstView<Path> paths, const Communicator& comm) {
  detail::Agreement(&comm).on("the grid", detail::landmarks(grid)).on("the paths", paths).require();
  std::vector<double> lengths;
  lengths.reserve(paths.size());
  for (const Path& path : paths) lengths.push_back(rough_length(grid, path));
  return distributed_matrix<T>(comm, lengths, grid.shape(), tracer(grid, paths));
}

template std::shared_ptr<const SparseMatrix<float>> ray_matrix(const Grid&, ConstView<Path>);
template std::shared_ptr<const SparseMatrix<double>> ray_matrix(const Grid&, ConstView<Path>);
template OperatorPtr<float> ray_matrix<float>(const Grid&, ConstView<Path>, const Communicator&);
template OperatorPtr<double> ray_matrix<double>(const Grid&, ConstView<Path>, const Communicator&);

}  // namespace edgewise::tomography
