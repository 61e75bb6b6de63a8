#include "edgewise/operators/dense_matrix.hpp"

#include <cmath>

#include "core/parallel.hpp"
#include "edgewise/core/config.hpp"
#include "kernels/table.hpp"

namespace edgewise {

template <class T>
DenseMatrix<T>::DenseMatrix(Index rows, Index columns, Values<T> entries)
    : Operator<T>({rows}, {columns}), entries_(std::move(entries)) {
  detail::require(!entries_.is_constant(), "a dense matrix needs an array of entries");
  entries_.require_size(element_count({rows, columns}), "the matrix");
}

template <class T>
template <class Body>
void DenseMatrix<T>::for_column_strips(const Body& body) const {
  const Index columns = this->columns();
  const Index strips =
      std::min<Index>(thread_count(), detail::Shards(columns, this->rows() / 4).count());
  const Index width = 16 * detail::ceil_div(columns, 16 * strips);
  detail::parallel_for(detail::ceil_div(columns, width), [&](Index strip) {
    body(strip * width, std::min(columns, (strip + 1) * width));
  });
}

template <class T>
void DenseMatrix<T>::apply(ConstView<T> x, View<T> y) const {
  const auto kernel = kernels::table<T>().vector.dense_rows;
  const Index columns = this->columns();
  const Index rows = this->rows();
  detail::parallel_ranges(
      detail::ceil_div(rows, 4),
      [&](Index begin, Index end) {
        kernel(data(), columns, x.data(), y.data(), std::min(4 * begin, rows),
               std::min(4 * end, rows));
      },
      columns);
}

template <class T>
void DenseMatrix<T>::adjoint(ConstView<T> y, View<T> x) const {
  const auto kernel = kernels::table<T>().vector.dense_columns;
  for_column_strips([&](Index begin, Index end) {
    kernel(data(), this->rows(), this->columns(), y.data(), x.data(), begin, end);
  });
}

template <class T>
bool DenseMatrix<T>::apply_absolute(ConstView<T> x, View<T> y) const {
  const Index columns = this->columns();
  const auto row_sum = [&](Index row) {
    double sum = 0;
    for (Index i = 0; i < columns; ++i) sum += std::abs(data()[row * columns + i]) * x[i];
    y[row] = static_cast<T>(sum);
  };
  detail::parallel_each(this->rows(), row_sum, columns);
  return true;
}

template <class T>
bool DenseMatrix<T>::adjoint_absolute(ConstView<T> y, View<T> x) const {
  for_column_strips([&](Index begin, Index end) {
    std::fill(x.begin() + begin, x.begin() + end, 0);
    for (Index row = 0; row < this->rows(); ++row) {
      const T* entries = data() + row * this->columns();
      for (Index i = begin; i < end; ++i) x[i] += std::abs(entries[i]) * y[row];
    }
  });
  return true;
}

template class DenseMatrix<float>;
template class DenseMatrix<double>;

}  // namespace edgewise
