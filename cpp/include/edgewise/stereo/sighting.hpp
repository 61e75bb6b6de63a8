#pragma once

#include "edgewise/core/image.hpp"

namespace edgewise::stereo {

/// What unmistakable matches of scattered patches say of a pair.
struct Sighting {
  /// Those of the patches, ascending; empty if the pair shows too little.
  std::vector<double> disparities;
  /// How far below its row in the left picture a point lies in the right one: the median, and the
  /// typical departure from it.
  double row_offset = 0;
  double row_scatter = 0;

  /// A range with room for what the patches missed.
  std::pair<Index, Index> range() const;
};

/// Searches about this many patches along half the width to either side, and three rows up and
/// down.
Sighting sight(const Image& left, const Image& right, Index patches);

}  // namespace edgewise::stereo
