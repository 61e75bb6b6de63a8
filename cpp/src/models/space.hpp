#pragma once

#include <functional>

#include "edgewise/core/values.hpp"
#include "edgewise/grids/cubed_sphere.hpp"
#include "edgewise/operators/gradient.hpp"

namespace edgewise::detail {

inline Shape with_first_axis(Index extent, Shape shape) {
  shape.insert(shape.begin(), extent);
  return shape;
}

/// The two operators of total generalised variation on (x, v), and a factor on the second.
template <class T>
struct TgvOperators {
  OperatorPtr<T> first;
  OperatorPtr<T> second;
  double factor = 1;
};

/// Where a penalty acts: the cells of a grid, or the channels of a picture. Each operator gives the
/// components of all channels along its first axis, times each cell's measure.
template <class T>
struct Space {
  /// Of one channel.
  Shape shape;
  Index axes = 0;
  Index channels = 1;
  /// The two channels are a real and an imaginary part, and no penalty may tell them apart.
  bool is_complex = false;
  bool is_picture = false;
  Values<T> measures = T{1};
  /// The side of a typical cell, and of the whole.
  double side = 1;
  double extent = 1;
  /// The default length that weighs a second order against a first.
  double bend_length = 2;
  /// Set if the cells are a cubed sphere's, whose faces a transform has to join.
  const CubedSphere* sphere = nullptr;

  std::function<std::shared_ptr<const Gradient<T>>()> gradient;
  std::function<OperatorPtr<T>()> hessian;
  std::function<OperatorPtr<T>()> laplacian;
  std::function<TgvOperators<T>()> tgv;

  Index cells() const { return element_count(shape); }
  Index size() const { return channels * cells(); }
  Shape whole_shape() const { return is_picture ? with_first_axis(channels, shape) : shape; }
  /// Applies an operator on one channel to each.
  OperatorPtr<T> on_each_channel(OperatorPtr<T> op) const;
};

/// Differences are divided by `spacing`, if it is given.
template <class T>
Space<T> picture_space(Index channels, const Shape& shape, const std::vector<double>& spacing = {});

/// Borrows the grid. Without `metric`, cells count as unit squares or cubes.
template <class T>
Space<T> grid_space(const Grid& grid, bool metric);

}  // namespace edgewise::detail
