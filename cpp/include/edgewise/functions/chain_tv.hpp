#pragma once

#include "edgewise/functions/function.hpp"

namespace edgewise {

namespace detail {
template <class T>
class ChainSolver;
}

/// Total variation along one axis of an array: the sum over edges of up * max(jump, 0) +
/// down * max(-jump, 0). Its proximal map is exact and takes linear time.
///
/// A weight is one number, one per edge of a chain, one per edge of the array, or one per sample
/// (for the edge that follows it). An infinite weight forbids jumps in that direction.
template <class T>
class ChainTv final : public Function<T> {
 public:
  ChainTv(const Shape& shape, Index axis, Values<T> up, Values<T> down);
  ChainTv(const Shape& shape, Index axis, const Values<T>& weights = T{1})
      : ChainTv(shape, axis, weights, weights) {}

  std::string name() const override { return "TV1D"; }
  FunctionPtr<double> in_double() const override;
  double value(ConstView<T> x) const override;
  bool is_homogeneous() const override { return true; }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override;
  double conjugate(ConstView<T> v, double weight) const override;

 private:
  std::shared_ptr<const detail::ChainSolver<T>> solver_;
};

}  // namespace edgewise
