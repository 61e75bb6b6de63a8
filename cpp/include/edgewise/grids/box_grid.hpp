#pragma once

#include "edgewise/grids/grid.hpp"

namespace edgewise {

struct Interval {
  double lower;
  double upper;
};

/// A rectangle or cuboid cut into equal cells, with straight rays.
class BoxGrid final : public Grid {
 public:
  BoxGrid(std::vector<Interval> bounds, Shape shape);

  const std::vector<Interval>& bounds() const { return bounds_; }

  bool geographic() const override { return false; }
  int dimensions() const override { return static_cast<int>(bounds_.size()); }
  Index locate(const Point& point) const override;
  Point center(Index cell) const override;
  double measure(Index cell) const override;
  void trace(const Point& source, const Point& receiver,
             std::vector<Segment>& segments) const override;
  Differences differences() const override;
  std::unique_ptr<Grid> coarsened(Index factor) const override;

 private:
  /// A coordinate in cells from the lower bound.
  double in_cells(const Point& point, int axis) const;

  std::vector<Interval> bounds_;
  Point step_{};
};

}  // namespace edgewise
