#include "models/space.hpp"

#include <cmath>

#include "core/parallel.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/second_differences.hpp"

namespace edgewise::detail {
namespace {

// With TGV's field counted per this many cells it is about as large as the values, which suits the
// steps.
constexpr double kFieldUnit = 4;

template <class T>
std::shared_ptr<const Gradient<T>> spaced_gradient(Index channels, const Shape& shape,
                                                   const std::vector<double>& spacing) {
  Differences differences;
  differences.block_shape = shape;
  differences.blocks = channels;
  differences.scale.assign(shape.size(), 1);
  for (std::size_t axis = 0; axis < spacing.size(); ++axis)
    differences.scale[axis] = 1 / spacing[axis];
  return std::make_shared<Gradient<T>>(with_first_axis(channels, shape), differences);
}

template <class T>
TgvOperators<T> picture_tgv(Index channels, const Shape& shape,
                            const std::vector<double>& spacing) {
  const OperatorPtr<T> gradient = spaced_gradient<T>(channels, shape, spacing);
  const OperatorPtr<T> bends = spaced_gradient<T>(channels * std::ssize(shape), shape, spacing);
  const OperatorPtr<T> first =
      side_by_side<T>({gradient, diagonal<T>(gradient->range(), static_cast<T>(-1 / kFieldUnit))});
  return {first, product(bends, excerpt<T>(bends->domain(), first->columns(), gradient->columns())),
          1 / kFieldUnit};
}

}  // namespace

template <class T>
OperatorPtr<T> Space<T>::on_each_channel(OperatorPtr<T> op) const {
  return channels == 1 ? op : block_diagonal(std::vector(channels, op));
}

template <class T>
Space<T> picture_space(Index channels, const Shape& shape, const std::vector<double>& spacing) {
  Space<T> space;
  space.shape = shape;
  space.axes = std::ssize(shape);
  space.channels = channels;
  space.is_picture = true;
  space.hessian = [=] { return space.on_each_channel(array_hessian<T>(shape, spacing)); };
  space.laplacian = [=] { return space.on_each_channel(array_laplacian<T>(shape, spacing)); };
  space.gradient = [=] { return spaced_gradient<T>(channels, shape, spacing); };
  space.tgv = [=] { return picture_tgv<T>(channels, shape, spacing); };
  return space;
}

template <class T>
Space<T> grid_space(const Grid& grid, bool metric) {
  Space<T> space;
  space.shape = grid.shape();
  space.axes = grid.dimensions();
  space.sphere = dynamic_cast<const CubedSphere*>(&grid);
  if (metric) {
    Buffer<T> measures(grid.size());
    parallel_each(
        grid.size(), [&](Index cell) { measures[cell] = static_cast<T>(grid.measure(cell)); }, 50);
    space.measures = std::move(measures);
  }
  const double volume =
      parallel_total(grid.size(), [&](Index cell) { return space.measures[cell]; });
  const double root = 1.0 / grid.dimensions();
  space.extent = std::pow(volume, root);
  space.side = std::pow(volume / static_cast<double>(grid.size()), root);
  space.bend_length = std::max(0.01 * space.extent, space.side);
  space.gradient = [&grid, metric] { return std::make_shared<Gradient<T>>(grid, metric); };
  space.hessian = [&grid, metric] { return grid_hessian<T>(grid, metric); };
  space.laplacian = [&grid, metric] { return grid_laplacian<T>(grid, metric); };
  space.tgv = [&grid, metric, unit = kFieldUnit * space.side] {
    const auto [first, second] = grid_tgv<T>(grid, unit, metric);
    return TgvOperators<T>{first, second};
  };
  return space;
}

template struct Space<float>;
template struct Space<double>;
template Space<float> picture_space(Index, const Shape&, const std::vector<double>&);
template Space<double> picture_space(Index, const Shape&, const std::vector<double>&);
template Space<float> grid_space(const Grid&, bool);
template Space<double> grid_space(const Grid&, bool);

}  // namespace edgewise::detail
