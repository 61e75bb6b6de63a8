#include "edgewise/tomography/travel_times.hpp"

#include "core/parallel.hpp"
#include "edgewise/core/error.hpp"
#include "tomography/bending/shots.hpp"

namespace edgewise::tomography {
namespace {

using namespace detail;

std::vector<Buffer<double>> slowness_of(ConstView<double> velocities, const Lattice& lattice) {
  require(std::ssize(velocities) == lattice.cells, "there are ", velocities.size(),
          " velocities for ", lattice.cells, " cells");
  std::vector<Buffer<double>> fields;
  Buffer<double>& slowness = fields.emplace_back(lattice.nodes);
  const Index length = lattice.shape[lattice.axes - 1];
  for (Index first = 0; first < lattice.cells; first += length) {
    double* column = &slowness[lattice.node_of(first)];
    for (Index k = 0; k < length; ++k) {
      const double velocity = velocities[first + k];
      if (velocity <= 0 || velocity == kInfinity)
        refuse("the velocity of cell ", first + k, " is ", velocity,
               ", but must be positive and finite");
      column[k] = std::isnan(velocity) ? 0 : 1 / velocity;
    }
  }
  return fields;
}

/// Follows the time downhill in steps of half a cell.
std::vector<Point> descend(const Lattice& lattice, const Wavefront& wave, const Point& source,
                           Point point) {
  double stride = kInfinity;
  for (int axis = 0; axis < lattice.axes; ++axis)
    stride = std::min(stride, lattice.step[axis] * lattice.unit(point, axis) / 2);
  const auto most = static_cast<std::size_t>(10 * lattice.distance(source, point) / stride) + 100;
  std::vector<Point> ray = {point};
  while (ray.size() < most && lattice.distance(source, point) > 3 * stride) {
    const Point slope = wave.slope_at(point);
    const double size = std::hypot(slope[0], slope[1], slope[2]);
    if (!(size > 0 && size < kInfinity)) break;
    for (int axis = 0; axis < lattice.axes; ++axis) {
      const double moved = point[axis] - stride * slope[axis] / size / lattice.unit(point, axis);
      point[axis] = std::clamp(moved, lattice.span(axis).lower, lattice.span(axis).upper);
    }
    ray.push_back(point);
  }
  ray.push_back(source);
  return ray;
}

std::vector<double> times_in(const Lattice& lattice, ConstView<double> velocity,
                             const Shots::Rows& rows, const Communicator* comm) {
  std::vector<double> times(rows.paths.size());
  const auto visit = [&](Wavefront& wave, Index row, const Point& target, std::size_t) {
    times[row] = checked_time(wave, target, row);
  };
  together(comm, [&] {
    Shots(lattice, rows, comm)
        .march(rows.paths, slowness_of(velocity, lattice), false, false, visit);
  });
  if (comm != nullptr) comm->sum(times);
  return times;
}

}  // namespace

std::vector<double> travel_times(const VelocityField& field, ConstView<Path> paths,
                                 const Communicator* comm) {
  return times_in(Lattice(field.grid), field.velocity, {paths}, comm);
}

std::vector<double> travel_times(const RegionalGrid& grid, ConstView<double> velocity,
                                 ConstView<Path> paths, bool from_receivers,
                                 const Communicator* comm) {
  return times_in(Lattice(grid), velocity, {.paths = paths, .from_receivers = from_receivers},
                  comm);
}

std::shared_ptr<const SparseMatrix<double>> sensitivities(const VelocityField& field,
                                                          ConstView<Path> paths) {
  const Lattice lattice(field.grid);
  const auto slowness = slowness_of(field.velocity, lattice);
  Buffer<Index> cells(lattice.nodes);
  for (Index cell = 0; cell < lattice.cells; ++cell) cells[lattice.node_of(cell)] = cell;
  std::vector<std::vector<SparseEntry>> rows(paths.size());
  Shots(lattice, {paths}, nullptr)
      .march(paths, slowness, true, false,
             [&](Wavefront& wave, Index row, const Point& target, std::size_t) {
               checked_time(wave, target, row);
               // The tails of a row fade without end, and below this they are lost in the rounding.
               wave.derivatives(target, 1e-9, [&](Index node, double value) {
                 rows[row].push_back({cells[node], value / slowness[0][node]});
               });
             });
  return std::make_shared<SparseMatrix<double>>(Shape{std::ssize(paths)}, field.grid.shape(),
                                                [&](Index row, std::vector<SparseEntry>& entries) {
                                                  entries.insert(entries.end(), rows[row].begin(),
                                                                 rows[row].end());
                                                });
}

std::vector<std::vector<Point>> bent_rays(const VelocityField& field, ConstView<Path> paths) {
  const Lattice lattice(field.grid);
  const Shots shots(lattice, {paths}, nullptr);
  std::vector<std::vector<Point>> rays(paths.size());
  shots.march(paths, slowness_of(field.velocity, lattice), false, true,
              [&](Wavefront& wave, Index row, const Point& target, std::size_t) {
                checked_time(wave, target, row);
                rays[row] =
                    descend(lattice, wave,
                            shots.are_reversed() ? paths[row].receiver : paths[row].source, target);
                if (!shots.are_reversed()) std::ranges::reverse(rays[row]);
              });
  return rays;
}

}  // namespace edgewise::tomography
