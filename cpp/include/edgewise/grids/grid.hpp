#pragma once

#include <array>
#include <memory>
#include <vector>

#include "edgewise/core/types.hpp"

namespace edgewise {

/// (latitude, longitude) in degrees on a geographic grid, else Cartesian coordinates.
/// Unused coordinates are ignored.
using Point = std::array<double, 3>;

/// The part of a ray that lies in one cell: the cell's number and the length.
using Segment = SparseEntry;

/// How forward differences between a grid's cells make up a gradient.
struct Differences {
  /// The cells form `blocks` arrays of this shape, each differenced along every axis.
  Shape block_shape;
  Index blocks = 1;
  /// One factor per axis, if `metric` is empty.
  std::vector<double> scale;
  /// With two axes: the entries 00, 01 and 11 of a symmetric matrix for each cell of a block.
  std::array<std::vector<double>, 3> metric;
  /// With `metric`: the cell that follows each cell on the last line of an axis, block by block.
  /// It lies on the first line of an axis with seams. Empty where the grid ends.
  std::array<std::vector<Index>, 2> exits;
};

/// A partition of a region into cells, numbered in the order of an array of shape `shape()`.
class Grid {
 public:
  virtual ~Grid() = default;

  const Shape& shape() const { return shape_; }
  Index size() const { return size_; }

  virtual bool geographic() const = 0;
  /// Coordinates per point.
  virtual int dimensions() const = 0;
  /// The cell that holds `point`, or -1.
  virtual Index locate(const Point& point) const = 0;
  virtual Point center(Index cell) const = 0;
  /// Area or volume; square kilometres on the sphere.
  virtual double measure(Index cell) const = 0;

  /// Appends the segments of the shortest path, in order. Throws InvalidArgument if that path is
  /// not unique, has no length or leaves the grid.
  virtual void trace(const Point& source, const Point& receiver,
                     std::vector<Segment>& segments) const = 0;

  /// Differences that give each cell's measure times the gradient there.
  virtual Differences differences() const = 0;

  /// The same region in cells about `factor` times as wide, or null.
  virtual std::unique_ptr<Grid> coarsened(Index /*factor*/) const { return nullptr; }

 protected:
  explicit Grid(Shape shape);

 private:
  Shape shape_;
  Index size_;
};

/// The radius of the sphere under geographic grids, in kilometres.
inline constexpr double kEarthRadius = 6371.0;

}  // namespace edgewise
