#pragma once

#include <vector>

#include "core/parallel.hpp"
#include "edgewise/core/buffer.hpp"
#include "grids/sphere.hpp"

namespace edgewise::detail {

/// Each cell's neighbours, and the orthonormal frame in which its gradient is given.
class CellFrames {
 public:
  CellFrames(const Grid& grid, bool metric)
      : grid_(grid),
        axes_(grid.dimensions()),
        metric_(metric),
        neighbours_(2 * axes_ * grid.size(), -1),
        places_(grid.size()),
        frames_(axes_ * grid.size()) {
    link(grid.differences());
    parallel_each(
        grid.size(),
        [&](Index cell) {
          const Point centre = grid.center(cell);
          places_[cell] =
              grid.geographic() ? unit_vector(centre) : Vector3{centre[0], centre[1], centre[2]};
        },
        50);
    parallel_each(grid.size(), [&](Index cell) { orient(cell); }, 50);
  }

  Index axes() const { return axes_; }
  bool is_flat() const { return !grid_.geographic(); }
  double measure(Index cell) const { return metric_ ? grid_.measure(cell) : 1; }

  /// The cells that share a face: first the next along each axis, then those before; -1 if none.
  ConstView<Index> neighbours(Index cell) const {
    return ConstView<Index>(neighbours_).subspan(2 * axes_ * cell, 2 * axes_);
  }

  /// Where another cell lies in this one's frame, at its true distance.
  Point offset(Index cell, Index other) const {
    const Vector3 way = displacement(cell, other);
    Point along{};
    for (Index k = 0; k < axes_; ++k)
      along[k] = dot(way, frames_[axes_ * cell + k]) / (metric_ ? 1 : norm(step(cell, k)));
    return along;
  }

  /// Component i, in this cell's frame, of the other cell's frame vector j.
  double transport(Index cell, Index i, Index other, Index j) const {
    return dot(frames_[axes_ * cell + i], frames_[axes_ * other + j]);
  }

 private:
  void link(const Differences& differences) {
    const auto join = [&](Index cell, Index axis, Index next) {
      neighbours_[2 * axes_ * cell + axis] = next;
      Index* before = &neighbours_[2 * axes_ * next + axes_];
      *(before[axis] < 0 ? before + axis : std::find(before, before + axes_, -1)) = cell;
    };
    // Seams come last, so that they take only the places that are left.
    for (const bool seams : {false, true}) {
      for (Index axis = axes_ - 1, stride = 1; axis >= 0;
           stride *= differences.block_shape[axis--]) {
        const Index extent = differences.block_shape[axis];
        for (Index cell = 0; cell < grid_.size(); ++cell) {
          const bool last = cell / stride % extent + 1 == extent;
          if (!seams && !last) join(cell, axis, cell + stride);
          if (seams && last && axis < 2 && !differences.exits[axis].empty())
            join(cell, axis,
                 differences.exits[axis][cell / (stride * extent) * stride + cell % stride]);
        }
      }
    }
  }

  Vector3 displacement(Index cell, Index other) const {
    const Vector3 here = places_[cell];
    const Vector3 there = places_[other];
    if (!grid_.geographic()) return there - here;
    const Vector3 tangent = there - dot(there, here) * here;
    const double sine = norm(tangent);
    return sine > 1e-14 ? (kEarthRadius * std::atan2(sine, dot(there, here)) / sine) * tangent
                        : Vector3{};
  }

  /// One cell forwards along an axis; a unit vector if the grid is a single cell thick there.
  Vector3 step(Index cell, Index axis) const {
    const ConstView<Index> around = neighbours(cell);
    if (around[axis] >= 0 && around[axis] != cell) return displacement(cell, around[axis]);
    if (around[axes_ + axis] >= 0 && around[axes_ + axis] != cell)
      return -1 * displacement(cell, around[axes_ + axis]);
    return frames_[axes_ * cell + axis];
  }

  void orient(Index cell) {
    Vector3* frame = &frames_[axes_ * cell];
    for (Index k = 0; k < axes_; ++k)
      frame[k] = {k == 0 ? 1.0 : 0, k == 1 ? 1.0 : 0, k == 2 ? 1.0 : 0};
    if (!grid_.geographic()) return;
    if (grid_.shape().size() == 2) {
      frame[1] = normalized(cross({0, 0, 1}, places_[cell]));
      frame[0] = cross(places_[cell], frame[1]);
      return;
    }
    // The frame nearest to the grid lines, as in CubedSphere::differences.
    const Vector3 u = step(cell, 0);
    const Vector3 v = step(cell, 1);
    const double area = norm(cross(u, v));
    frame[0] = normalized((dot(v, v) + area) * u - dot(u, v) * v);
    frame[1] = normalized((dot(u, u) + area) * v - dot(u, v) * u);
  }

  const Grid& grid_;
  Index axes_;
  bool metric_;
  Buffer<Index> neighbours_;
  Buffer<Vector3> places_;
  Buffer<Vector3> frames_;
};

}  // namespace edgewise::detail
