#pragma once

#include <functional>
#include <vector>

#include "edgewise/operators/operator.hpp"

namespace edgewise {

namespace detail {
template <class T>
class SlicedRows;
}

/// Appends the entries of one row, in any order; repeated columns add up. It is called from
/// several threads at once, and more than once for some rows.
using RowSource = std::function<void(Index row, std::vector<SparseEntry>& entries)>;

/// A sparse matrix stored twice, by rows and by columns, so that both products vectorise and need
/// no locks. A nonzero takes about 13 bytes in float and 21 in double. There may be any number of
/// nonzeros, but fewer than 2^31 rows and columns.
template <class T>
class SparseMatrix final : public Operator<T> {
 public:
  SparseMatrix(Shape range, Shape domain, const RowSource& source);
  ~SparseMatrix() override;

  std::string name() const override { return "sparse matrix"; }
  void apply(ConstView<T> x, View<T> y) const override;
  void adjoint(ConstView<T> y, View<T> x) const override;
  bool apply_absolute(ConstView<T> x, View<T> y) const override;
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override;

  double cost() const override { return static_cast<double>(nonzeros()); }

  Index nonzeros() const;
  /// The memory that the matrix holds; a pair of products reads all of it once.
  Index bytes() const;
  /// Appends the nonzeros of one row. This is a RowSource.
  void read_row(Index row, std::vector<SparseEntry>& entries) const;

 private:
  std::unique_ptr<detail::SlicedRows<T>> by_rows_;
  std::unique_ptr<detail::SlicedRows<T>> by_columns_;
};

}  // namespace edgewise
