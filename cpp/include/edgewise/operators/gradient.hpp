#pragma once

#include <array>
#include <optional>

#include "edgewise/core/buffer.hpp"
#include "edgewise/grids/grid.hpp"
#include "edgewise/operators/operator.hpp"
#include "edgewise/operators/sparse_matrix.hpp"

namespace edgewise {

namespace kernels {
template <class T>
struct Stencil;
}

/// Forward differences, with the component axis first. They are zero where the cells end.
template <class T>
class Gradient final : public Operator<T> {
 public:
  /// Differences along the 1 to 4 axes of an array, divided by `spacing` if it is given.
  explicit Gradient(const Shape& shape, const std::vector<double>& spacing = {});
  /// With `metric`, the gradient times each cell's area or volume: the norms then add up to the
  /// total variation at any resolution. Without, plain differences between neighbours.
  explicit Gradient(const Grid& grid, bool metric = true);
  Gradient(const Shape& domain, const Differences& differences);

  std::string name() const override { return "Gradient"; }
  void apply(ConstView<T> x, View<T> y) const override;
  void adjoint(ConstView<T> y, View<T> x) const override;
  bool apply_absolute(ConstView<T> x, View<T> y) const override;
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override;

  /// Appends the nonzeros of one row. This is a RowSource.
  void read_row(Index row, std::vector<SparseEntry>& entries) const;

  /// The distances between samples, if this is a gradient of a plain array; else empty.
  std::vector<double> spacing() const;

  /// For the library's fused kernels; not part of the stable interface.
  kernels::Stencil<T> stencil(bool absolute = false) const;

 protected:
  double compute_norm() const override;

 private:
  Index components() const { return std::ssize(block_shape_); }
  std::optional<Index> next_cell(Index cell, Index axis) const;

  Shape block_shape_;
  std::vector<double> scale_;
  std::array<Buffer<T>, 3> metric_;
  Buffer<T> absolute_cross_;
  std::array<Buffer<Index>, 2> exits_;
  std::array<Buffer<Index>, 2> entries_;
};

/// The gradient of each channel of an array, in the shape (axes, channels, shape...).
template <class T>
std::shared_ptr<Gradient<T>> channel_gradient(Index channels, const Shape& shape) {
  Differences differences;
  differences.block_shape = shape;
  differences.blocks = channels;
  differences.scale.assign(shape.size(), 1);
  Shape domain = shape;
  domain.insert(domain.begin(), channels);
  return std::make_shared<Gradient<T>>(domain, differences);
}

}  // namespace edgewise
