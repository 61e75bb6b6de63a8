#pragma once

#include "edgewise/grids/grid.hpp"

namespace edgewise {

/// The equiangular cubed sphere, with shape (6, n, n). The faces are turned so that forward
/// differences cross each of the twelve seams exactly once.
class CubedSphere final : public Grid {
 public:
  explicit CubedSphere(Index n);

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
  Index n_;
  /// Tangents of the angles of the n + 1 lines across a face.
  std::vector<double> lines_;
};

}  // namespace edgewise
