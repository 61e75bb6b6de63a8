#pragma once

#include "bindings.hpp"
#include "edgewise/grids/grid.hpp"

namespace edgewise::bindings {

/// One row of an array of shape (n, grid.dimensions()).
inline Point point_at(const Grid& grid, ConstView<double> coordinates, Index row) {
  Point point{};
  std::ranges::copy(coordinates.subspan(row * grid.dimensions(), grid.dimensions()), point.begin());
  return point;
}

}  // namespace edgewise::bindings
