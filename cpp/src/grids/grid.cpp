#include "edgewise/grids/grid.hpp"

#include <algorithm>
#include <utility>

#include "edgewise/core/error.hpp"

namespace edgewise {

Grid::Grid(Shape shape) : shape_(std::move(shape)), size_(element_count(shape_)) {
  detail::require(size_ > 0, "a grid needs at least one cell along each axis, not ",
                  to_string(shape_));
}

}  // namespace edgewise
