#include "edgewise/tomography/ray_matrix.hpp"

#include "core/agreement.hpp"
#include "core/parallel.hpp"
#include "edgewise/operators/distributed_matrix.hpp"
#include "grids/landmarks.hpp"
#include "grids/sphere.hpp"
#include "tomography/tracing.hpp"

namespace edgewise::tomography {
namespace detail {

using namespace edgewise::detail;

namespace {

/// In three legs, each of which is a shortest path.
void trace_major_arc(const Grid& grid, const Path& path, std::vector<Segment>& segments) {
  require(grid.geographic(), "a major arc needs a geographic grid");
  const Arc arc(path.source, path.receiver);
  Point from = path.source;
  for (const double share : {1.0 / 3, 2.0 / 3}) {
    const Vector3 stop = arc.at(share * (arc.angle() - 2 * kPi)).point;
    const Point to = {latitude_of(stop) / kDegree, longitude_of(stop) / kDegree, 0};
    grid.trace(std::exchange(from, to), to, segments);
  }
  grid.trace(from, path.receiver, segments);
}

double rough_length(const Grid& grid, const Routes& routes, Index row) {
  const auto place = [&](const Point& point) {
    return grid.geographic() ? unit_vector(point)
                             : Vector3{point[0], point[1], grid.dimensions() == 3 ? point[2] : 0};
  };
  const double chord = norm(place(routes.ends[row].source) - place(routes.ends[row].receiver));
  if (!std::isfinite(chord)) return 0;
  if (!grid.geographic()) return chord;
  const double half_angle = std::asin(std::min(chord / 2, 1.0));
  return routes.is_major(row) ? kPi - half_angle : half_angle;
}

}  // namespace

RowSource tracer(const Grid& grid, const Routes& routes) {
  require(!routes.ends.empty(), "there are no paths");
  require(routes.major_arcs.empty() || routes.major_arcs.size() == routes.ends.size(), "there are ",
          routes.major_arcs.size(), " marks of major arcs for ", routes.ends.size(), " paths");
  return [&grid, routes](Index row, std::vector<SparseEntry>& entries) {
    const Path& path = routes.ends[row];
    try {
      routes.is_major(row) ? trace_major_arc(grid, path, entries)
                           : grid.trace(path.source, path.receiver, entries);
    } catch (const InvalidArgument& cause) {
      throw InvalidRow(row, cause.what());
    }
  };
}

template <class T>
OperatorPtr<T> matrix_of_paths(const Grid& grid, const Routes& routes, const Shape& domain,
                               const RowSource& source, const Communicator* comm) {
  if (comm == nullptr)
    return std::make_shared<SparseMatrix<T>>(Shape{routes.size()}, domain, source);
  Agreement(comm)
      .on("the grid", landmarks(grid))
      .on("the paths", routes.ends, routes.major_arcs)
      .require();
  std::vector<double> lengths(routes.size());
  for (Index row = 0; row < routes.size(); ++row) lengths[row] = rough_length(grid, routes, row);
  return distributed_matrix<T>(*comm, lengths, domain, source);
}

void for_each_ray(const RowSource& source, Index rows,
                  const std::function<void(Index, const std::vector<Segment>&)>& visit) {
  constexpr Index kBatch = 256;
  parallel_for(ceil_div(rows, kBatch), [&](Index batch) {
    std::vector<Segment> segments;
    for (Index row = batch * kBatch; row < std::min(rows, (batch + 1) * kBatch); ++row) {
      segments.clear();
      source(row, segments);
      visit(row, segments);
    }
  });
}

template OperatorPtr<float> matrix_of_paths(const Grid&, const Routes&, const Shape&,
                                            const RowSource&, const Communicator*);
template OperatorPtr<double> matrix_of_paths(const Grid&, const Routes&, const Shape&,
                                             const RowSource&, const Communicator*);

}  // namespace detail

template <class T>
OperatorPtr<T> route_matrix(const Grid& grid, const Routes& routes, const Communicator* comm) {
  return detail::matrix_of_paths<T>(grid, routes, grid.shape(), detail::tracer(grid, routes), comm);
}

template <class T>
std::shared_ptr<const SparseMatrix<T>> ray_matrix(const Grid& grid, ConstView<Path> paths) {
  return std::static_pointer_cast<const SparseMatrix<T>>(route_matrix<T>(grid, {paths}));
}

template <class T>
OperatorPtr<T> ray_matrix(const Grid& grid, ConstView<Path> paths, const Communicator& comm) {
  return route_matrix<T>(grid, {paths}, &comm);
}

std::vector<double> path_integrals(const Grid& grid, const Routes& routes,
                                   ConstView<double> values) {
  detail::require(std::ssize(values) == grid.size(), "there are ", values.size(), " values for ",
                  grid.size(), " cells");
  std::vector<double> sums(routes.size());
  detail::for_each_ray(detail::tracer(grid, routes), routes.size(),
                       [&](Index row, const auto& ray) {
                         for (const Segment& segment : ray)
                           sums[row] += segment.value * values[segment.column];
                       });
  return sums;
}

template OperatorPtr<float> route_matrix(const Grid&, const Routes&, const Communicator*);
template OperatorPtr<double> route_matrix(const Grid&, const Routes&, const Communicator*);
template std::shared_ptr<const SparseMatrix<float>> ray_matrix(const Grid&, ConstView<Path>);
template std::shared_ptr<const SparseMatrix<double>> ray_matrix(const Grid&, ConstView<Path>);
template OperatorPtr<float> ray_matrix<float>(const Grid&, ConstView<Path>, const Communicator&);
template OperatorPtr<double> ray_matrix<double>(const Grid&, ConstView<Path>, const Communicator&);

}  // namespace edgewise::tomography
