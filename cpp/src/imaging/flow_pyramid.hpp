#pragma once

#include <vector>

#include "imaging/planes.hpp"

namespace edgewise::imaging::detail {

/// Two pictures at one size, on one scale from 0 to 1, with their gaps filled smoothly.
struct FlowLevel {
  /// Both pictures in grey, and then the first in colour.
  Planes pictures;
  /// For each picture, from 0 in a gap to 1 far from any. Empty if every pixel is known.
  Planes trust;
};

/// The finest level comes first. A pixel with NaN in any channel is unknown.
std::vector<FlowLevel> flow_pyramid(const Image& first, const Image& second, Index most_levels);

/// Whether a pixel of the picture is known.
bool is_known(const Image& image, Index cell);

inline constexpr Index kOutOfView = -1;

/// The cell of `grid` in which a vector from (row, column) ends, or kOutOfView.
inline Index end_of(const Planes& grid, Index row, Index column, float across, float down) {
  const double x = static_cast<double>(column) + across + 0.5;
  const double y = static_cast<double>(row) + down + 0.5;
  const bool inside = x >= 0 && x < static_cast<double>(grid.columns) && y >= 0 &&
                      y < static_cast<double>(grid.rows);
  return inside ? static_cast<Index>(y) * grid.columns + static_cast<Index>(x) : kOutOfView;
}

}  // namespace edgewise::imaging::detail
