#pragma once

#include "edgewise/tomography/ray_matrix.hpp"

namespace edgewise::tomography::detail {

/// The distinct ends of paths.
struct Sites {
  Sites(ConstView<Path> paths, bool geographic);

  Index size() const { return std::ssize(points); }

  std::vector<Point> points;
  /// The sites of each path's source and receiver.
  std::vector<std::array<Index, 2>> of_path;
  /// For each site, whether it serves as a source, and as a receiver.
  std::vector<std::array<bool, 2>> roles;
};

}  // namespace edgewise::tomography::detail
