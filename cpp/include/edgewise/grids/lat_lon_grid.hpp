#pragma once

#include "edgewise/grids/box_grid.hpp"

namespace edgewise {

namespace detail {
class Arc;
class SegmentList;
}  // namespace detail

/// Cells between parallels and meridians, with shape (latitudes, longitudes), both ascending.
/// Longitudes may pass 180; a span of 360 degrees closes the grid into a ring.
class LatLonGrid final : public Grid {
 public:
  LatLonGrid(Interval latitude, Interval longitude, Index rows, Index columns);

  bool geographic() const override { return true; }
  int dimensions() const override { return 2; }
  Index locate(const Point& point) const override;
  Point center(Index cell) const override;
  double measure(Index cell) const override;
  void trace(const Point& source, const Point& receiver,
             std::vector<Segment>& segments) const override;
  Differences differences() const override;
  std::unique_ptr<Grid> coarsened(Index factor) const override;

 private:
  /// Angles in radians to coordinates in cells.
  double row_coordinate(double latitude) const;
  double column_coordinate(double longitude) const;
  /// -1 outside the grid. On a ring, columns keep counting past the last one.
  Index column_at(double coordinate) const;
  /// Traces a part of an arc on which the latitude only rises or only falls.
  void trace_monotone(const detail::Arc& arc, double from, double to,
                      detail::SegmentList& list) const;

  Interval latitude_;
  Interval longitude_;
  double south_;
  double west_;
  double row_step_;
  double column_step_;
  bool ring_;
  std::vector<double> parallel_sines_;
  std::vector<std::array<double, 2>> meridian_normals_;
};

}  // namespace edgewise
