#pragma once

#include "edgewise/grids/cubed_sphere.hpp"
#include "edgewise/operators/operator.hpp"

namespace edgewise::detail {

/// The six faces of a cubed sphere, each continued over its edges. A transform of each wider face
/// then knows no seam.
template <class T>
struct OverlappingFaces {
  explicit OverlappingFaces(const CubedSphere& sphere);

  /// How many samples a face gains on each side.
  Index margin;
  /// Gives the cells from the wider faces, which fade into each other where they overlap.
  OperatorPtr<T> blend;
  /// Nearly a right inverse of that.
  OperatorPtr<T> sample;
};

}  // namespace edgewise::detail
