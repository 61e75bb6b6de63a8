#include "check.hpp"
#include "edgewise/grids/cubed_sphere.hpp"
#include "edgewise/grids/lat_lon_grid.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/convolution.hpp"
#include "edgewise/operators/dense_matrix.hpp"
#include "edgewise/operators/gradient.hpp"
#include "edgewise/operators/wavelet.hpp"

namespace edgewise::test {
namespace {

/// Compares both vectorised products with plain loops over the rows.
template <class T>
void check_products(const Operator<T>& op, const RowSource& rows) {
  const Buffer<T> x = random_values<T>(op.columns(), 1);
  const Buffer<T> y = random_values<T>(op.rows(), 2);
  Buffer<T> forward(op.rows(), NAN);
  Buffer<T> backward(op.columns(), NAN);
  op.apply(x, forward);
  op.adjoint(y, backward);
  const double tolerance = kRounding<T> * op.norm();
  Buffer<double> plain_backward(op.columns());
  for (Index row = 0; row < op.rows(); ++row) {
    std::vector<SparseEntry> entries;
    rows(row, entries);
    double sum = 0;
    for (const auto [column, value] : entries) {
      sum += value * x[column];
      plain_backward[column] += value * y[row];
    }
    check_near(forward[row], sum, tolerance);
  }
  for (Index column = 0; column < op.columns(); ++column)
    check_near(backward[column], plain_backward[column], tolerance);
}

template <class T>
void check_gradient(const Gradient<T>& gradient) {
  check_products(gradient, [&](Index row, auto& entries) { gradient.read_row(row, entries); });
}

TEST(array_gradients_match_plain_loops) {
  for (const Shape& shape : std::vector<Shape>{{1},
                                               {2},
                                               {16},
                                               {17},
                                               {20001},
                                               {1, 5},
                                               {5, 1},
                                               {33, 48},
                                               {131, 203},
                                               {3, 4, 35},
                                               {2, 3, 4, 19}}) {
    check_gradient(Gradient<T>(shape, std::vector<double>(shape.size(), 0.5)));
  }
}

TEST(sphere_gradients_match_plain_loops) {
  for (const Index n : {1, 2, 5, 16, 57}) {
    check_gradient(Gradient<T>(CubedSphere(n)));
    check_gradient(Gradient<T>(LatLonGrid({-90, 90}, {0, 360}, n + 1, 2 * n)));
    check_gradient(Gradient<T>(LatLonGrid({10, 50}, {170, 200}, n + 2, n)));
  }
}

TEST(sparse_products_match_plain_loops) {
  // The wide shapes need bridged and long column steps; the tall one tests the transpose.
  for (const auto& [rows, columns, most] : std::vector<std::array<Index, 3>>{{1, 1, 2},
                                                                             {17, 5, 4},
                                                                             {1100, 300, 40},
                                                                             {40, 90000, 400},
                                                                             {40, 400000, 3},
                                                                             {70000, 9, 2}}) {
    const RowSource source = [&](Index row, std::vector<SparseEntry>& entries) {
      std::minstd_rand generator(row + 1);
      generator.discard(3);
      const auto below = [&](Index limit) { return static_cast<Index>(generator() % limit); };
      Index column = below(columns);
      for (Index k = row % 7 == 3 ? most : below(most); k < most; ++k) {
        column = most < 5 || below(20) == 0 ? below(columns) : (column + 1) % columns;
        entries.push_back({column, static_cast<double>(below(9)) - 4.5});
      }
    };
    check_products(SparseMatrix<T>({rows}, {columns}, source), source);
  }
}

TEST(dense_products_match_plain_loops) {
  for (const auto& [rows, columns] :
       std::vector<std::pair<Index, Index>>{{1, 1}, {7, 3}, {301, 517}}) {
    const Values<T> matrix = random_values<T>(rows * columns, 3);
    check_products(DenseMatrix<T>(rows, columns, matrix), [&](Index row, auto& entries) {
      for (Index column = 0; column < columns; ++column)
        entries.push_back({column, matrix[row * columns + column]});
    });
  }
}

TEST(bad_matrices_are_refused) {
  const RowSource stray = [](Index row, auto& entries) { entries.push_back({row, 1}); };
  check_throws<InvalidRow>([&] { SparseMatrix<T>({5000}, {700}, stray); }, "row 700:");
  check_throws<OutOfMemory>([&] { SparseMatrix<T>({Index{1} << 45}, {1}, stray); }, "GB");
}

TEST(absolute_products_bound_every_entry) {
  const Shape shape = {5, 6};
  const Buffer<T> kernel = random_values<T>(6, 1);
  const auto blur =
      convolution<T>(shape, kernel, {2, 3}, Border::kSymmetric, ConvolutionMethod::kFft);
  const auto analysis = wavelet_analysis<T>(shape, 2, Wavelet::kCdf42, 2, Border::kSymmetric);
  const auto synthesis = wavelet_synthesis<T>(shape, 1, Wavelet::kHaar, 2, Border::kZero);
  const auto first = leading<T>(shape, 33);
  for (const auto& op : {stacked<T>({blur, analysis}), side_by_side<T>({synthesis, first}),
                         summed<T>({blur, synthesis}), block_diagonal<T>({first, analysis})}) {
    const Buffer<T> y = random_values<T>(op->rows(), 3);
    Buffer<T> back(op->columns());
    Buffer<T> back_bound(op->columns());
    op->adjoint(y, back);
    check(op->adjoint_absolute(y, back_bound));
    for (Index j = 0; j < op->columns(); ++j) {
      Buffer<T> unit(op->columns());
      Buffer<T> column(y.size());
      Buffer<T> bound(y.size());
      unit[j] = 1;
      op->apply(unit, column);
      check(op->apply_absolute(unit, bound));
      double sum = 0;
      double bound_sum = 0;
      for (Index i = 0; i < y.size(); ++i) {
        check(std::abs(column[i]) <= bound[i] + kRounding<T>, op->name());
        sum += column[i] * y[i];
        bound_sum += bound[i] * y[i];
      }
      check_near(back[j], sum, 10 * kRounding<T>);
      check_near(back_bound[j], bound_sum, 100 * kRounding<T>);
    }
  }
}

}  // namespace
}  // namespace edgewise::test
