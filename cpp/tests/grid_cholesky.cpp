#include "operators/grid_cholesky.hpp"

#include "check.hpp"
#include "edgewise/grids/box_grid.hpp"
#include "edgewise/grids/cubed_sphere.hpp"
#include "edgewise/grids/lat_lon_grid.hpp"
#include "edgewise/operators/gradient.hpp"
#include "edgewise/operators/second_differences.hpp"

namespace edgewise::test {
namespace {

/// Multiplies by the matrix through the operators' own products, and solves for the vector again.
template <class T, class Op>
void check_inverts(const Grid& grid, const std::vector<const Op*>& ops) {
  std::vector<detail::GroupedRows> rows;
  rows.reserve(ops.size());
  for (const Op* op : ops)
    rows.push_back(
        {[op](Index row, auto& out) { op->read_row(row, out); }, op->rows(), grid.size()});
  const Index size = ops[0]->columns();
  detail::GridCholesky factor(grid.shape(), size, rows);
  check(factor.is_usable());

  const Buffer<T> x = random_values<T>(size, 1);
  const Buffer<T> noise = random_values<T>(size, 2);
  Buffer<T> product(size);
  for (Index i = 0; i < size; ++i) {
    factor.diagonal()[i] = static_cast<float>(2 + noise[i]);
    product[i] = factor.diagonal()[i] * x[i];
  }
  for (std::size_t k = 0; k < ops.size(); ++k) {
    const View<float> weights = factor.weights(k);
    for (Index i = 0; i < grid.size(); ++i)
      weights[i] = static_cast<float>(std::pow(100, noise[i]));
    Buffer<T> image(ops[k]->rows());
    Buffer<T> back(size);
    ops[k]->apply(x, image);
    for (Index i = 0; i < image.size(); ++i)
      image[i] *= static_cast<T>(weights[i % grid.size()] / factor.cliques().unit(k));
    ops[k]->adjoint(image, back);
    for (Index i = 0; i < size; ++i) product[i] += back[i];
  }
  factor.factorise();
  Buffer<T> found(size);
  factor.solve<T>(0.25, product, 4, found);
  for (Index i = 0; i < size; ++i) check_near(found[i], x[i], 2e-4);
}

template <class T>
void check_all_penalties(const Grid& grid) {
  const auto sparse = [](const OperatorPtr<T>& op) {
    return dynamic_cast<const SparseMatrix<T>*>(op.get());
  };
  const Gradient<T> gradient(grid);
  check_inverts<T, Gradient<T>>(grid, {&gradient});
  check_inverts<T, SparseMatrix<T>>(grid, {sparse(grid_hessian<T>(grid, true))});
  const auto [first, second] = grid_tgv<T>(grid, 3, true);
  check_inverts<T, SparseMatrix<T>>(grid, {sparse(first), sparse(second)});
}

TEST(the_factorisation_inverts_its_matrix_on_every_surface) {
  check_all_penalties<T>(CubedSphere(9));
  check_all_penalties<T>(LatLonGrid({-90, 90}, {-180, 180}, 11, 20));
  check_all_penalties<T>(BoxGrid({{0, 37}, {0, 20}}, {37, 45}));
  check_all_penalties<T>(BoxGrid({{0, 1}, {0, 50}}, {1, 50}));
}

}  // namespace
}  // namespace edgewise::test
