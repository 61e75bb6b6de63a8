#pragma once

#include "edgewise/tomography/invert.hpp"
#include "edgewise/tomography/travel_times.hpp"

namespace edgewise::tomography {

/// First arrivals between points of a box. The arrays are borrowed.
struct FirstArrivals {
  ConstView<Path> paths;
  ConstView<double> times;
  /// Standard deviations of the times; empty for 1 throughout.
  ConstView<double> errors = {};  // NOLINT(readability-redundant-member-init)
  /// The last coordinate of the ground over each column of cells; empty if there is no air.
  ConstView<double> ground = {};  // NOLINT(readability-redundant-member-init)
  /// The last axis is a depth, not an elevation.
  bool points_down = false;
};

/// The ground over each column of cells, through the given points on it.
std::vector<double> ground_through(const BoxGrid& grid, ConstView<Point> points);

/// About how deep the rays of a survey along the ground go, judged by its times and distances.
double depth_of_rays(const FirstArrivals& survey);

struct BentInversion : Inversion<float> {
  /// In each cell; NaN in the air.
  std::vector<double> velocity;
  /// The length of the rays in each cell.
  std::vector<double> coverage;
};

/// As `invert`, along rays that bend, and with the penalty on the logarithm of the slowness. Under
/// a ground the penalty follows it. There is no anisotropy, and no WeightRule::kConstrained.
/// `options.tol` is the share of the objective that a step must still gain; 1e-2 is usual.
BentInversion invert_bent(const BoxGrid& grid, const FirstArrivals& survey,
                          const InversionSettings& settings = {},
                          const Options<float>& options = {.tol = 1e-2, .callback = nullptr});

}  // namespace edgewise::tomography
