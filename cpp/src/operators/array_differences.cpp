#include <cmath>

#include "core/parallel.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/gradient.hpp"
#include "edgewise/operators/second_differences.hpp"

namespace edgewise {
namespace {

/// The differences of each component of a field that is laid out like a gradient.
///
/// Such a component means nothing on the last line of its own axis. Leaving out the differences
/// that reach it keeps the border from looking like a bend.
template <class T>
OperatorPtr<T> jacobian(const OperatorPtr<T>& gradient, double factor = 1) {
  const Shape& shape = gradient->domain();
  const Index axes = std::ssize(shape);
  const Index cells = gradient->columns();
  Buffer<T> inside(element_count({axes, axes, cells}), static_cast<T>(factor));
  for (Index axis = axes - 1, stride = 1; axis >= 0; stride *= shape[axis--]) {
    detail::parallel_each(cells, [&](Index cell) {
      if (cell / stride % shape[axis] >= shape[axis] - 2)
        inside[axis * (axes + 1) * cells + cell] = 0;
    });
  }
  const Shape flat = {inside.size()};
  return product(diagonal<T>(flat, std::move(inside)), block_diagonal(std::vector(axes, gradient)));
}

}  // namespace

template <class T>
OperatorPtr<T> array_hessian(const Shape& shape, const std::vector<double>& spacing) {
  const OperatorPtr<T> gradient = std::make_shared<Gradient<T>>(shape, spacing);
  return named(product(jacobian(gradient), gradient), "Hessian");
}

template <class T>
OperatorPtr<T> array_laplacian(const Shape& shape, const std::vector<double>& spacing) {
  const OperatorPtr<T> gradient = std::make_shared<Gradient<T>>(shape, spacing);
  return named(product(product(diagonal<T>(shape, T{-1}), transposed(gradient)), gradient),
               "Laplacian");
}

template <class T>
OperatorPtr<T> array_tgv(const Shape& shape, double alpha) {
  detail::require(alpha > 0 && std::isfinite(alpha), "alpha must be positive, not ", alpha);
  const OperatorPtr<T> gradient = std::make_shared<Gradient<T>>(shape);
  const OperatorPtr<T> first = side_by_side<T>({gradient, diagonal<T>(gradient->range(), T{-1})});
  const OperatorPtr<T> field = excerpt<T>(gradient->range(), first->columns(), gradient->columns());
  return named(stacked<T>({first, product(jacobian(gradient, alpha), field)}), "TGV");
}

template OperatorPtr<float> array_hessian<float>(const Shape&, const std::vector<double>&);
template OperatorPtr<double> array_hessian<double>(const Shape&, const std::vector<double>&);
template OperatorPtr<float> array_laplacian<float>(const Shape&, const std::vector<double>&);
template OperatorPtr<double> array_laplacian<double>(const Shape&, const std::vector<double>&);
template OperatorPtr<float> array_tgv<float>(const Shape&, double);
template OperatorPtr<double> array_tgv<double>(const Shape&, double);

}  // namespace edgewise
