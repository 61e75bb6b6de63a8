#pragma once

#include "edgewise/tomography/ray_matrix.hpp"

// What travel times may hold besides the slowness along their paths.
namespace edgewise::tomography {

/// Delays that belong to the ends of paths, and one that all times share.
struct Terms {
  double offset = 0;
  /// Empty if only the offset was fitted.
  std::vector<Point> sites;
  /// What each site adds to the times of paths that begin there, and of those that end there.
  std::vector<double> as_source;
  std::vector<double> as_receiver;

  /// Ends at unknown sites add nothing.
  std::vector<double> delays(ConstView<Path> paths, bool geographic) const;
};

/// The slowness in a direction is s + a cos 2u + b sin 2u, with a and b in each cell. On the sphere
/// u is the azimuth, and in a 2D box the angle from the first axis towards the second; there this
/// is an ellipse, to first order. In 3D u is the dip, and there is no b.
struct Anisotropy {
  /// All a, and then all b.
  std::vector<double> coefficients;

  std::vector<double> delays(const Grid& grid, const Routes& routes) const;
};

}  // namespace edgewise::tomography
