#include "edgewise/grids/box_grid.hpp"

#include <cmath>
#include <utility>

#include "edgewise/core/error.hpp"
#include "grids/walk.hpp"

namespace edgewise {

using detail::require;

BoxGrid::BoxGrid(std::vector<Interval> bounds, Shape shape)
    : Grid(std::move(shape)), bounds_(std::move(bounds)) {
  require(bounds_.size() == 2 || bounds_.size() == 3, "a box has 2 or 3 axes, not ",
          bounds_.size());
  require(bounds_.size() == this->shape().size(), "the box has ", bounds_.size(),
          " axes but its shape is ", to_string(this->shape()));
  for (std::size_t axis = 0; axis < bounds_.size(); ++axis) {
    const auto [lower, upper] = bounds_[axis];
    require(lower < upper && std::isfinite(upper - lower), "the bounds of axis ", axis,
            " must be finite and ascending, not ", lower, " to ", upper);
    step_[axis] = (upper - lower) / static_cast<double>(this->shape()[axis]);
  }
}

double BoxGrid::in_cells(const Point& point, int axis) const {
  const double coordinate = (point[axis] - bounds_[axis].lower) / step_[axis];
  // Far from the origin the subtraction rounds by more than the margin around a line.
  return point[axis] <= bounds_[axis].upper
             ? std::min(coordinate, static_cast<double>(shape()[axis]))
             : coordinate;
}

Index BoxGrid::locate(const Point& point) const {
  Index cell = 0;
  for (int axis = 0; axis < dimensions(); ++axis) {
    const Index along = detail::cell_within(in_cells(point, axis), shape()[axis]);
    if (along < 0) return -1;
    cell = cell * shape()[axis] + along;
  }
  return cell;
}

Point BoxGrid::center(Index cell) const {
  Point point{};
  for (int axis = dimensions() - 1; axis >= 0; --axis) {
    point[axis] =
        bounds_[axis].lower + (static_cast<double>(cell % shape()[axis]) + 0.5) * step_[axis];
    cell /= shape()[axis];
  }
  return point;
}

double BoxGrid::measure(Index /*cell*/) const {
  return step_[0] * step_[1] * (dimensions() == 3 ? step_[2] : 1);
}

void BoxGrid::trace(const Point& source, const Point& receiver,
                    std::vector<Segment>& segments) const {
  std::array<Index, 3> first{};
  std::array<Index, 3> last{};
  Point start{};
  Point span{};
  double length = 0;
  for (int axis = 0; axis < dimensions(); ++axis) {
    start[axis] = in_cells(source, axis);
    span[axis] = in_cells(receiver, axis) - start[axis];
    first[axis] = detail::cell_within(start[axis], shape()[axis]);
    last[axis] = detail::cell_within(in_cells(receiver, axis), shape()[axis]);
    require(first[axis] >= 0 && last[axis] >= 0, "the path runs outside the grid");
    length = std::hypot(length, receiver[axis] - source[axis]);
  }
  require(length > 0, "the path has zero length");

  const Index depth = dimensions() == 3 ? shape()[2] : 1;
  detail::SegmentList list(segments, 1, length);
  detail::walk(
      first, last, 0, 1,
      [&](std::size_t axis, Index line) {
        return (static_cast<double>(line) - start[axis]) / span[axis];
      },
      [&](const auto& at, double t) {
        list.reach((at[0] * shape()[1] + at[1]) * depth + at[2], t);
      });
}

Differences BoxGrid::differences() const {
  Differences differences;
  differences.block_shape = shape();
  for (int axis = 0; axis < dimensions(); ++axis)
    differences.scale.push_back(measure(0) / step_[axis]);
  return differences;
}

std::unique_ptr<Grid> BoxGrid::coarsened(Index factor) const {
  Shape coarse = shape();
  for (Index& cells : coarse) cells = (cells + factor - 1) / factor;
  return std::make_unique<BoxGrid>(bounds_, coarse);
}

}  // namespace edgewise
