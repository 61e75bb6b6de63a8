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

}  // namespace edgewise::tomography::detail
