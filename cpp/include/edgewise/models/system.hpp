#pragma once

#include "edgewise/operators/operator.hpp"

// Sparse recovery works in double: a duality gap of 1e-6 needs x to about twelve digits.
namespace edgewise::sparse {

/// A borrowed matrix, made by one of the three functions.
struct Matrix {
  static Matrix dense(Index rows, Index columns, ConstView<double> entries,
                      bool by_columns = false) {
    return {rows, columns, entries, by_columns, {}, {}, nullptr};
  }
  /// Column j has the entries from starts[j] to starts[j + 1], each row at most once.
  static Matrix compressed(Index rows, ConstView<double> entries, ConstView<std::int32_t> places,
                           ConstView<Index> starts) {
    return {rows, std::ssize(starts) - 1, entries, true, places, starts, nullptr};
  }
  static Matrix of(const OperatorPtr<double>& op) {
    return {op->rows(), op->columns(), {}, false, {}, {}, op};
  }

  Index rows;
  Index columns;
  ConstView<double> entries;
  bool by_columns;
  ConstView<std::int32_t> places;
  ConstView<Index> starts;
  OperatorPtr<double> op;
};

/// The equations A x = y.
struct System {
  Matrix matrix;
  ConstView<double> y;
};

}  // namespace edgewise::sparse
