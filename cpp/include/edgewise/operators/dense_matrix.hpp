#pragma once

#include "edgewise/core/values.hpp"
#include "edgewise/operators/operator.hpp"

namespace edgewise {

/// A matrix stored row by row.
template <class T>
class DenseMatrix final : public Operator<T> {
 public:
  DenseMatrix(Index rows, Index columns, Values<T> entries);

  std::string name() const override { return "matrix"; }
  void apply(ConstView<T> x, View<T> y) const override;
  void adjoint(ConstView<T> y, View<T> x) const override;
  bool apply_absolute(ConstView<T> x, View<T> y) const override;
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override;

  double cost() const override { return static_cast<double>(this->rows() * this->columns()); }
  ConstView<T> entries() const { return entries_.entries(); }

 private:
  const T* data() const { return entries_.field().entries; }
  /// The adjoint is shared out by columns, in strips wide enough to stream.
  template <class Body>
  void for_column_strips(const Body& body) const;

  Values<T> entries_;
};

}  // namespace edgewise
