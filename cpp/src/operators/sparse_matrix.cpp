#include "edgewise/operators/sparse_matrix.hpp"

#include <utility>

#include "core/parallel.hpp"
#include "core/random.hpp"
#include "edgewise/core/config.hpp"
#include "edgewise/core/error.hpp"
#include "operators/row_source.hpp"
#include "operators/sliced_rows.hpp"

namespace edgewise {
namespace {

using detail::ceil_div;
using detail::SlicedRows;

/// A counting sort by column. Large matrices go in several rounds of columns, so that the
/// unsliced copy in between adds little to the peak memory.
template <class T>
void transpose(const SlicedRows<T>& from, SlicedRows<T>& to) {
  const Index columns = to.rows();
  const Index nonzeros = from.nonzeros();
  const Index blocks = std::clamp<Index>(nonzeros / (4 * columns), 1, thread_count());
  const auto for_entries = [&](const auto& visit) {
    // In stages, so that a huge matrix still answers an interrupt.
    const Index stages = ceil_div(nonzeros + 1, blocks << 22U);
    for (Index stage = 0; stage < stages; ++stage) {
      detail::parallel_for(blocks, [&](Index block) {
        const Index part = block * stages + stage;
        const Index end = from.rows() * (part + 1) / (blocks * stages);
        for (Index row = from.rows() * part / (blocks * stages); row < end; ++row) {
          from.visit_row(row, [&](Index column, T value) { visit(block, row, column, value); });
        }
      });
    }
  };

  // First the counts, then each block's cursor, and at last the end of its entries.
  Buffer<Index> cursors(blocks * columns);
  for_entries([&](Index block, Index, Index column, T) { ++cursors[block * columns + column]; });

  struct Stored {
    std::int32_t row;
    T value;
  };
  const Index round_size = std::max<Index>(nonzeros / 4, 1 << 21);
  for (Index begin = 0, end = 0; begin < columns; begin = end) {
    Index count = 0;
    for (; end < columns && (count <= round_size || end % SlicedRows<T>::kWindowRows != 0); ++end) {
      for (Index block = 0; block < blocks; ++block) {
        count += std::exchange(cursors[block * columns + end], count);
      }
    }
    Buffer<Stored> sorted(count);
    for_entries([&](Index block, Index row, Index column, T value) {
      if (column < begin || column >= end) return;
      sorted[cursors[block * columns + column]++] = {static_cast<std::int32_t>(row), value};
    });
    const Index* ends = &cursors[(blocks - 1) * columns];
    to.store(begin, end, [&](Index column, std::vector<SparseEntry>& entries) {
      for (Index k = column == begin ? 0 : ends[column - 1]; k < ends[column]; ++k) {
        entries.push_back({sorted[k].row, sorted[k].value});
      }
    });
  }
}

}  // namespace

double detail::estimate_nonzeros(Index rows, const RowSource& source) {
  const Index samples = std::min<Index>(rows, 128);
  std::vector<SparseEntry> entries;
  double found = 0;
  for (Index k = 0; k < samples; ++k) {
    const double place =
        (static_cast<double>(k) + detail::hashed_uniform(k)) / static_cast<double>(samples);
    entries.clear();
    try {
      source(static_cast<Index>(place * static_cast<double>(rows)), entries);
    } catch (const InvalidArgument&) {
      continue;  // the full pass reports the first bad row, which may be an earlier one
    }
    found += static_cast<double>(entries.size());
  }
  return found * static_cast<double>(rows) / static_cast<double>(samples);
}

template <class T>
SparseMatrix<T>::SparseMatrix(Shape range, Shape domain, const RowSource& source)
    : Operator<T>(std::move(range), std::move(domain)) {
  const Index rows = this->rows();
  const Index columns = this->columns();
  constexpr double kBytesPerNonzero = 2.6 * (sizeof(T) + 3);
  constexpr double kBytesPerLine = 24;
  require_memory(kBytesPerLine * static_cast<double>(rows + columns), "the sparse matrix");
  detail::require(std::max(rows, columns) <= std::numeric_limits<std::int32_t>::max(),
                  "a sparse matrix must have fewer than 2^31 rows and columns, not ", rows, " and ",
                  columns);
  require_memory(kBytesPerNonzero * detail::estimate_nonzeros(rows, source) +
                     kBytesPerLine * static_cast<double>(rows + columns),
                 "the sparse matrix");

  by_rows_ = std::make_unique<SlicedRows<T>>(rows);
  by_rows_->store(0, rows, [&](Index row, std::vector<SparseEntry>& entries) {
    const std::size_t first = entries.size();
    source(row, entries);
    for (std::size_t k = first; k < entries.size(); ++k) {
      if (entries[k].column < 0 || entries[k].column >= columns) {
        throw InvalidRow(row,
                         detail::concat("column ", entries[k].column, " is outside the matrix"));
      }
    }
  });
  by_rows_->finish();
  by_columns_ = std::make_unique<SlicedRows<T>>(columns);
  transpose(*by_rows_, *by_columns_);
  by_columns_->finish();
}

template <class T>
SparseMatrix<T>::~SparseMatrix() = default;

template <class T>
void SparseMatrix<T>::apply(ConstView<T> x, View<T> y) const {
  by_rows_->multiply(x.data(), y.data(), false);
}

template <class T>
void SparseMatrix<T>::adjoint(ConstView<T> y, View<T> x) const {
  by_columns_->multiply(y.data(), x.data(), false);
}

template <class T>
bool SparseMatrix<T>::apply_absolute(ConstView<T> x, View<T> y) const {
  by_rows_->multiply(x.data(), y.data(), true);
  return true;
}

template <class T>
bool SparseMatrix<T>::adjoint_absolute(ConstView<T> y, View<T> x) const {
  by_columns_->multiply(y.data(), x.data(), true);
  return true;
}

template <class T>
Index SparseMatrix<T>::nonzeros() const {
  return by_rows_->nonzeros();
}

template <class T>
Index SparseMatrix<T>::bytes() const {
  return by_rows_->bytes() + by_columns_->bytes();
}

template <class T>
void SparseMatrix<T>::read_row(Index row, std::vector<SparseEntry>& entries) const {
  by_rows_->visit_row(row, [&](Index column, T value) { entries.push_back({column, value}); });
}

template class SparseMatrix<float>;
template class SparseMatrix<double>;

}  // namespace edgewise
