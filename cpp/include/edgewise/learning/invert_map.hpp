#pragma once

#include "edgewise/solvers/options.hpp"

namespace edgewise::learning {

/// A differentiable map of pictures of shape (channels, shape...), and the values that it should
/// give.
template <class T>
struct MapInversion {
  Shape shape;
  Index channels = 1;
  /// Writes as many values as `target` has. They may be NaN outside the map's domain.
  std::function<void(ConstView<T> x, View<double> out)> forward;
  /// Writes the gradient of the sum of v * forward(x).
  std::function<void(ConstView<T> x, ConstView<double> v, View<T> out)> vjp;
  ConstView<double> target;
  double weight = 0;
  /// Huber's threshold. The default is 1% of the range of the bounds, or else of the range that the
  /// start and the first gradient suggest.
  std::optional<double> delta;
  double lower = -kInfinity;
  double upper = kInfinity;
};

/// Minimises |forward(x) - target|^2 / 2 + weight * huber(x) by iPiano, locally.
template <class T>
Result<T> invert_map(const MapInversion<T>& problem, ConstView<T> start,
                     const Options<T>& options = {});

}  // namespace edgewise::learning
