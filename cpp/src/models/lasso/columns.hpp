#pragma once

#include "edgewise/core/buffer.hpp"
#include "edgewise/models/system.hpp"
#include "operators/vectors.hpp"

namespace edgewise::sparse::detail {

using namespace edgewise::detail;
using Vector = Buffer<double>;

/// A matrix as an operator, and column by column.
class Columns final : public Operator<double> {
 public:
  explicit Columns(const Matrix& matrix);

  void apply(ConstView<double> x, View<double> y) const override;
  void adjoint(ConstView<double> y, View<double> x) const override;

  /// False if each column costs a whole product.
  bool is_explicit() const { return !matrix_.op; }

  /// The calls below take only columns that were prepared. Those that are not stored as columns
  /// are copied, once.
  void prepare(ConstView<Index> chosen);
  double squared_norm_of(Index j) const { return squared_norms_[j]; }
  double dot(Index j, const double* v) const;
  /// v += factor * column j
  void add(Index j, double factor, double* v) const;
  /// out[k] = column chosen[k] times v
  void dots(ConstView<Index> chosen, ConstView<double> v, View<double> out) const;
  /// out = the sum of factors[k] * column chosen[k]
  void combine(ConstView<Index> chosen, ConstView<double> factors, View<double> out) const;

 private:
  static constexpr Index kGroups = 4;

  bool is_compressed() const { return !matrix_.starts.empty(); }
  Index column_cost() const;

  Matrix matrix_;
  /// Null if the matrix is compressed.
  OperatorPtr<double> whole_;
  std::vector<const double*> dense_;
  std::vector<Vector> copies_;
  /// Negative until a column is prepared.
  Vector squared_norms_;
  mutable Vector partial_sums_;
  const kernels::VectorKernels<double>& kernel_ = kernels::table<double>().vector;
};

}  // namespace edgewise::sparse::detail
