#pragma once

#include "edgewise/grids/box_grid.hpp"
#include "edgewise/tomography/ray_matrix.hpp"

// First arrivals along bent rays, by factored second-order fast marching (Treister and Haber 2016).
namespace edgewise::tomography {

/// Velocities at the centres of a box's cells. No wave enters a cell that holds NaN. It borrows
/// both.
struct VelocityField {
  const BoxGrid& grid;
  ConstView<double> velocity;
};

/// Cells in latitude, longitude (degrees) and depth (km) on the round Earth, given by their
/// ascending centres. Their widths should change gradually.
struct RegionalGrid {
  std::array<std::vector<double>, 3> centres;
};

/// One time for each path. Throws InvalidRow for the first whose end is outside or cannot be
/// reached.
std::vector<double> travel_times(const VelocityField& field, ConstView<Path> paths,
                                 const Communicator* comm = nullptr);

/// The same on a regional grid. Times differ a little by the end from which the waves start.
std::vector<double> travel_times(const RegionalGrid& grid, ConstView<double> velocity,
                                 ConstView<Path> paths, bool from_receivers,
                                 const Communicator* comm = nullptr);

/// The derivatives of those times by the slowness of each cell.
std::shared_ptr<const SparseMatrix<double>> sensitivities(const VelocityField& field,
                                                          ConstView<Path> paths);

/// Each path's ray, as points from its source to its receiver.
std::vector<std::vector<Point>> bent_rays(const VelocityField& field, ConstView<Path> paths);

}  // namespace edgewise::tomography
