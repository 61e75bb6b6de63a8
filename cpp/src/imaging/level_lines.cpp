#include "imaging/level_lines.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <numeric>

#include "edgewise/core/error.hpp"

namespace edgewise::imaging::detail {

LevelLines::LevelLines(const Shape& shape, Index directions) : shape_{shape[0], shape[1]} {
  const std::map<Index, double> reaches = {{4, 1.0}, {8, 1.5}, {16, 2.5}, {32, 3.7}};
  edgewise::detail::require(reaches.contains(directions), "directions must be 4, 8, 16 or 32, not ",
                            directions);
  // The shortest whole step in each direction.
  for (Index down = -3; down <= 3; ++down) {
    for (Index across = -3; across <= 3; ++across) {
      const double length = std::hypot(down, across);
      if (std::gcd(down, across) == 1 && length <= reaches.at(directions)) {
        directions_.push_back(
            {{down, across}, std::atan2(down, across), length, 0, crossings_of({down, across})});
      }
    }
  }
  std::ranges::sort(directions_, {}, &Direction::angle);
  for (Direction& direction : directions_) {
    direction.first = segments_;
    segments_ += count_along(direction, 0) * count_along(direction, 1);
  }
}

// Each difference takes the segment with a hat function across its edge. That is linear on each of
// these pieces, so their midpoints integrate it exactly.
std::vector<LevelLines::Crossing> LevelLines::crossings_of(Place step) {
  const Index pieces =
      std::max<Index>(std::abs(step[0]), 1) * std::max<Index>(std::abs(step[1]), 1);
  std::vector<Crossing> crossings;
  for (Index piece = 0; piece < pieces; ++piece) {
    const double part = (static_cast<double>(piece) + 0.5) / static_cast<double>(pieces);
    for (const Index axis : {0, 1}) {
      const double across = part * static_cast<double>(step[axis]);
      const double flux =
          static_cast<double>((1 - 2 * axis) * step[1 - axis]) / static_cast<double>(pieces);
      for (const double edge : {std::floor(across), std::floor(across) + 1}) {
        Crossing crossing = {axis, {}, flux * (1 - std::abs(across - edge))};
        crossing.offset[axis] = static_cast<Index>(edge) - 1;
        crossing.offset[1 - axis] =
            static_cast<Index>(std::floor(part * static_cast<double>(step[1 - axis])));
        if (crossing.share != 0) crossings.push_back(crossing);
      }
    }
  }
  return crossings;
}

Index LevelLines::count_along(const Direction& direction, Index axis) const {
  return std::max<Index>(shape_[axis] + 1 - std::abs(direction.step[axis]), 0);
}

void LevelLines::add_segment(const Direction& direction, Place corner, double value, Index first,
                             std::vector<SparseEntry>& entries) const {
  for (const Index axis : {0, 1}) {
    corner[axis] += std::min<Index>(direction.step[axis], 0);
    if (corner[axis] < 0 || corner[axis] >= count_along(direction, axis)) return;
  }
  entries.push_back({first + direction.first + corner[0] * count_along(direction, 1) + corner[1],
                     value / direction.length});
}

void LevelLines::subtract_difference(Index row, Index first,
                                     std::vector<SparseEntry>& entries) const {
  const Index axis = row / (shape_[0] * shape_[1]);
  const Place pixel = {row / shape_[1] % shape_[0], row % shape_[1]};
  if (pixel[axis] == shape_[axis] - 1) return;
  for (const Direction& direction : directions_) {
    for (const Crossing& crossing : direction.crossings) {
      if (crossing.axis != axis) continue;
      add_segment(direction, {pixel[0] - crossing.offset[0], pixel[1] - crossing.offset[1]},
                  -crossing.share, first, entries);
    }
  }
}

void LevelLines::add_ends(Index joint, Index first, std::vector<SparseEntry>& entries) const {
  const Direction& direction = directions_[joint / corners()];
  const Place corner = {joint % corners() / (shape_[1] - 1) + 1, joint % (shape_[1] - 1) + 1};
  add_segment(direction, {corner[0] - direction.step[0], corner[1] - direction.step[1]}, 1, first,
              entries);
  add_segment(direction, corner, -1, first, entries);
}

void LevelLines::add_turns(Index joint, Index first, std::vector<SparseEntry>& entries) const {
  entries.push_back({first + (joint + joints() - corners()) % joints(), 1});
  entries.push_back({first + joint, -1});
}

double LevelLines::angle_of_turn(Index joint) const {
  const std::size_t from = joint / corners();
  const double angle = directions_[(from + 1) % directions_.size()].angle - directions_[from].angle;
  return angle > 0 ? angle : angle + 2 * std::numbers::pi;
}

}  // namespace edgewise::imaging::detail
