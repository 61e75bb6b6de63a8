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
  /// The axes are latitude and longitude in degrees and depth in km, on the round Earth.
  bool is_regional = false;
};

/// One time for each path. Throws InvalidRow for the first whose end is outside or cannot be
/// reached.
std::vector<double> travel_times(const VelocityField& field, ConstView<Path> paths,
                                 const Communicator* comm = nullptr);

/// The derivatives of those times by the slowness of each cell.
std::shared_ptr<const SparseMatrix<double>> sensitivities(const VelocityField& field,
                                                          ConstView<Path> paths);

/// Each path's ray, as points from its source to its receiver.
std::vector<std::vector<Point>> bent_rays(const VelocityField& field, ConstView<Path> paths);

}  // namespace edgewise::tomography
