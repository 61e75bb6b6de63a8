#pragma once

#include "edgewise/tomography/invert_bent.hpp"
#include "tomography/bending/arrivals.hpp"

namespace edgewise::tomography::detail {

/// The model's cells: blocks of the grid's, in layers that count from the ground.
struct Layering {
  Layering(const BoxGrid& grid, const FirstArrivals& survey, Index width);

  BoxGrid cells;
  std::vector<std::int32_t> cell_of;
};

/// The velocity at the surface and its gradient, of the medium that fits first arrivals best.
struct GradientMedium {
  /// Without a ground it is uniform.
  GradientMedium(const FirstArrivals& survey, const Values<float>& weights, bool with_offset);

  double velocity = 0;
  double gradient = 0;
  /// The depth of the deepest ray.
  double reach = 0;
};

}  // namespace edgewise::tomography::detail
