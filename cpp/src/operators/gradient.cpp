#include "edgewise/operators/gradient.hpp"

#include <cmath>
#include <numbers>

#include "core/parallel.hpp"
#include "edgewise/core/error.hpp"
#include "kernels/table.hpp"

namespace edgewise {
namespace {

using detail::require;

Shape with_components(Shape domain, const Differences& differences) {
  const Index axes = std::ssize(differences.block_shape);
  require(axes >= 1 && axes <= kernels::kMostAxes, "a gradient has 1 to 4 axes, not ", axes);
  require(differences.blocks * element_count(differences.block_shape) == element_count(domain),
          "the differences do not cover the shape ", to_string(domain));
  domain.insert(domain.begin(), axes);
  return domain;
}

Differences array_differences(const Shape& shape, const std::vector<double>& spacing) {
  require(spacing.empty() || spacing.size() == shape.size(), "spacing has ", spacing.size(),
          " entries for ", shape.size(), " axes");
  Differences differences;
  differences.block_shape = shape;
  differences.scale.assign(shape.size(), 1);
  for (std::size_t axis = 0; axis < spacing.size(); ++axis) {
    require(spacing[axis] > 0 && std::isfinite(spacing[axis]), "spacing must be positive, not ",
            spacing[axis]);
    differences.scale[axis] = 1 / spacing[axis];
  }
  return differences;
}

Differences grid_differences(const Grid& grid, bool metric) {
  Differences differences = grid.differences();
  if (!metric) {
    std::ranges::fill(differences.scale, 1);
    for (int k = 0; k < 3; ++k) std::ranges::fill(differences.metric[k], k == 1 ? 0 : 1);
  }
  return differences;
}

template <class T>
bool differentiate(const kernels::Stencil<T>& stencil, const T* x, T* out) {
  const auto kernel = kernels::table<T>().stencil.gradient;
  detail::parallel_ranges(stencil.cells, [&](Index begin, Index end) {
    kernel(stencil, x, out + begin, stencil.cells, begin, end);
  });
  return true;
}

template <class T>
bool diverge(const kernels::Stencil<T>& stencil, const T* dual, T* out) {
  const auto kernel = kernels::table<T>().stencil.adjoint;
  detail::parallel_ranges(stencil.cells, [&](Index begin, Index end) {
    kernel(stencil, dual, out + begin, begin, end);
  });
  return true;
}

}  // namespace

template <class T>
Gradient<T>::Gradient(const Shape& shape, const std::vector<double>& spacing)
    : Gradient(shape, array_differences(shape, spacing)) {}

template <class T>
Gradient<T>::Gradient(const Grid& grid, bool metric)
    : Gradient(grid.shape(), grid_differences(grid, metric)) {}

template <class T>
Gradient<T>::Gradient(const Shape& domain, const Differences& differences)
    : Operator<T>(with_components(domain, differences), domain),
      block_shape_(differences.block_shape),
      scale_(differences.scale) {
  if (differences.metric[0].empty()) {
    require(scale_.size() == block_shape_.size(), "the differences need one scale per axis");
    return;
  }
  require(components() == 2, "a metric needs two axes");
  for (int k = 0; k < 3; ++k) metric_[k] = Buffer<T>::copy_of(differences.metric[k]);
  absolute_cross_ = Buffer<T>::copy_of(metric_[1]);
  for (T& entry : absolute_cross_) entry = std::abs(entry);

  const Index rows = block_shape_[0];
  const Index length = block_shape_[1];
  for (int axis = 0; axis < 2; ++axis) {
    exits_[axis] = Buffer<Index>::copy_of(differences.exits[axis]);
    entries_[axis] = Buffer<Index>(2 * exits_[axis].size(), -1);
  }
  for (int axis = 0; axis < 2; ++axis) {
    for (Index k = 0; k < exits_[axis].size(); ++k) {
      const Index from =
          axis == 0 ? (k / length * rows + rows - 1) * length + k % length : (k + 1) * length - 1;
      const Index to = exits_[axis][k];
      // A corner cell lies on the first line of both axes, and either place will do.
      const Index across = 2 * (to / (rows * length) * length + to % length);
      const bool first_row =
          to / length % rows == 0 && !entries_[0].empty() && entries_[0][across] < 0;
      require(first_row || (to % length == 0 && !entries_[1].empty()),
              "a seam must end on a first line");
      Index* entry = first_row ? &entries_[0][across] : &entries_[1][2 * (to / length)];
      entry[0] = axis * this->columns() + from;
      entry[1] = from % (rows * length);
    }
  }
}

template <class T>
std::vector<double> Gradient<T>::spacing() const {
  std::vector<double> distances;
  if (!metric_[0].empty() || block_shape_ != this->domain()) return distances;
  for (const double scale : scale_) distances.push_back(1 / scale);
  return distances;
}

template <class T>
kernels::Stencil<T> Gradient<T>::stencil(bool absolute) const {
  kernels::Stencil<T> stencil{};
  stencil.cells = stencil.component_stride = this->columns();
  stencil.axes = static_cast<int>(components());
  std::ranges::copy(block_shape_, stencil.extent);
  std::ranges::transform(scale_, stencil.scale, [](double scale) { return static_cast<T>(scale); });
  stencil.own_sign = absolute ? 1 : -1;
  for (int k = 0; k < 3; ++k)
    stencil.metric[k] = (absolute && k == 1 ? absolute_cross_ : metric_[k]).data();
  for (int axis = 0; axis < 2; ++axis) {
    stencil.exits[axis] = exits_[axis].data();
    stencil.entries[axis] = entries_[axis].data();
  }
  return stencil;
}

template <class T>
void Gradient<T>::apply(ConstView<T> x, View<T> y) const {
  differentiate(stencil(), x.data(), y.data());
}

template <class T>
void Gradient<T>::adjoint(ConstView<T> y, View<T> x) const {
  diverge(stencil(), y.data(), x.data());
}

template <class T>
bool Gradient<T>::apply_absolute(ConstView<T> x, View<T> y) const {
  return differentiate(stencil(true), x.data(), y.data());
}

template <class T>
bool Gradient<T>::adjoint_absolute(ConstView<T> y, View<T> x) const {
  return diverge(stencil(true), y.data(), x.data());
}

template <class T>
double Gradient<T>::compute_norm() const {
  if (!metric_[0].empty()) return Operator<T>::compute_norm();
  double squared = 0;
  for (Index axis = 0; axis < components(); ++axis) {
    const double angle = std::numbers::pi / static_cast<double>(block_shape_[axis]);
    squared += scale_[axis] * scale_[axis] * (2 + 2 * std::cos(angle));
  }
  return std::sqrt(squared) * (1 + 1e-12);
}

template <class T>
std::optional<Index> Gradient<T>::next_cell(Index cell, Index axis) const {
  Index stride = 1;
  for (Index k = axis + 1; k < components(); ++k) stride *= block_shape_[k];
  const Index extent = block_shape_[axis];
  if (cell / stride % extent < extent - 1) return cell + stride;
  if (axis > 1 || exits_[axis].empty()) return std::nullopt;
  return exits_[axis][cell / (stride * extent) * stride + cell % stride];
}

template <class T>
void Gradient<T>::read_row(Index row, std::vector<SparseEntry>& entries) const {
  const Index component = row / this->columns();
  const Index cell = row % this->columns();
  for (Index axis = 0; axis < components(); ++axis) {
    double factor = 0;
    if (!metric_[0].empty()) {
      factor = metric_[component + axis][cell % metric_[0].size()];
    } else if (axis == component) {
      factor = static_cast<T>(scale_[axis]);
    }
    const auto next = next_cell(cell, axis);
    if (factor == 0 || !next) continue;
    entries.push_back({cell, -factor});
    entries.push_back({*next, factor});
  }
}

template class Gradient<float>;
template class Gradient<double>;

}  // namespace edgewise
