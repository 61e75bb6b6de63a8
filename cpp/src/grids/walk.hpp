#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "edgewise/grids/grid.hpp"

// The cell-by-cell walk that all grids share.
namespace edgewise::detail {

/// Points this close to a line, in cells, count as on it and belong to the cell above. A ray along
/// a line then stays on one side, whatever the rounding.
inline constexpr double kOnLine = 1e-9;

inline Index nearest_cell(double coordinate, Index count) {
  return static_cast<Index>(std::clamp(coordinate + kOnLine, 0.0, static_cast<double>(count - 1)));
}

/// -1 outside [0, count].
inline Index cell_within(double coordinate, Index count) {
  const bool inside = coordinate >= -kOnLine && coordinate <= static_cast<double>(count) + kOnLine;
  return inside ? nearest_cell(coordinate, count) : -1;
}

/// Turns "the ray is in this cell until parameter t" into segments whose lengths telescope.
class SegmentList {
 public:
  SegmentList(std::vector<Segment>& segments, double end, double length_per_unit)
      : segments_(segments), first_(segments.size()), end_(end), scale_(length_per_unit) {}

  void reach(Index cell, double t) {
    // A graze of a corner is rounding noise, and must not mark the cell as crossed.
    const bool graze = t - reached_ <= 1e-11 * end_;
    if (segments_.size() > first_ && (graze || segments_.back().column == cell)) {
      segments_.back().value += (t - reached_) * scale_;
    } else if (graze) {
      return;
    } else {
      segments_.push_back({cell, (t - reached_) * scale_});
    }
    reached_ = t;
  }

 private:
  std::vector<Segment>& segments_;
  std::size_t first_;
  double end_;
  double scale_;
  double reached_ = 0;
};

/// Walks from cell `at` to cell `last` over parameters [from, to], on which every coordinate is
/// monotone. crossing(axis, line) is the parameter at which the ray meets a grid line, and
/// reach(cell, t) hears of each stay. The end cells fix the number of steps and the parameters are
/// forced into order, so an ill-conditioned crossing can neither derail the walk nor lose length.
template <std::size_t Axes, class Crossing, class Reach>
void walk(std::array<Index, Axes> at, const std::array<Index, Axes>& last, double from, double to,
          const Crossing& crossing, const Reach& reach) {
  const auto next_crossing = [&](std::size_t axis) {
    if (at[axis] == last[axis]) return kInfinity;
    const double t = crossing(axis, at[axis] + (last[axis] > at[axis] ? 1 : 0));
    return t < to ? t : to;
  };
  std::array<double, Axes> next{};
  for (std::size_t axis = 0; axis < Axes; ++axis) next[axis] = next_crossing(axis);
  while (at != last) {
    const std::size_t axis = std::ranges::min_element(next) - next.begin();
    from = std::max(from, next[axis]);
    reach(at, from);
    at[axis] += last[axis] > at[axis] ? 1 : -1;
    next[axis] = next_crossing(axis);
  }
  reach(at, to);
}

}  // namespace edgewise::detail
