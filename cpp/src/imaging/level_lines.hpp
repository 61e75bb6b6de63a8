#pragma once

#include <array>
#include <vector>

#include "edgewise/core/types.hpp"

namespace edgewise::imaging::detail {

/// Level lines as sums of short oriented segments between the pixels' corners, as in Chambolle and
/// Pock (2016), section 7.11. The unknown of a segment is its share of the length. Rows are given
/// with the segments' columns counted from `first`.
class LevelLines {
 public:
  LevelLines(const Shape& shape, Index directions);

  Index segments() const { return segments_; }
  /// One for each direction and inner corner.
  Index joints() const { return std::ssize(directions_) * corners(); }

  /// Minus the forward difference that the segments make up, laid out as by a Gradient.
  void subtract_difference(Index row, Index first, std::vector<SparseEntry>& entries) const;
  /// The segments that end at a joint less those that begin there.
  void add_ends(Index joint, Index first, std::vector<SparseEntry>& entries) const;
  /// A turn moves such ends on to the next direction. There is one for each joint.
  void add_turns(Index joint, Index first, std::vector<SparseEntry>& entries) const;
  double angle_of_turn(Index joint) const;

 private:
  using Place = std::array<Index, 2>;

  /// What a segment from a corner adds to the difference along `axis`, at an offset.
  struct Crossing {
    Index axis;
    Place offset;
    double share;
  };

  struct Direction {
    Place step;
    double angle;
    double length;
    /// The column of its first segment.
    Index first;
    std::vector<Crossing> crossings;
  };

  static std::vector<Crossing> crossings_of(Place step);
  Index corners() const { return (shape_[0] - 1) * (shape_[1] - 1); }
  Index count_along(const Direction& direction, Index axis) const;
  /// Adds the segment that begins at a corner, if it lies within the picture.
  void add_segment(const Direction& direction, Place corner, double value, Index first,
                   std::vector<SparseEntry>& entries) const;

  Place shape_;
  std::vector<Direction> directions_;
  Index segments_ = 0;
};

}  // namespace edgewise::imaging::detail
