#pragma once

#include "edgewise/operators/sparse_matrix.hpp"
#include "operators/slab.hpp"

namespace edgewise::detail {

/// A sparse matrix of which each rank holds the columns of its slab. Its products take and give
/// whole vectors.
template <class T>
class SlabMatrix final : public Operator<T> {
 public:
  SlabMatrix(const Communicator& comm, Index rows, const Shape& domain, const RowSource& source);

  const Slab& slab() const { return slab_; }
  /// The same matrix for unknowns that stay in their slabs. Only the rows' sums travel.
  const OperatorPtr<T>& on_slabs() const { return on_slabs_; }

  std::string name() const override { return on_slabs_->name(); }
  double cost() const override { return cost_; }
  void apply(ConstView<T> x, View<T> y) const override;
  void adjoint(ConstView<T> y, View<T> x) const override;
  bool apply_absolute(ConstView<T> x, View<T> y) const override;
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override;

 private:
  bool gather(auto product, ConstView<T> y, View<T> x) const;

  Slab slab_;
  OperatorPtr<T> on_slabs_;
  double cost_ = 0;
};

}  // namespace edgewise::detail
