#pragma once

#include "edgewise/functions/function.hpp"

namespace edgewise {

namespace kernels {
template <class T>
struct Groups;
}

/// The sum over groups of weight * h(Euclidean norm), for an array of shape (components, groups).
/// h is Huber's function: t^2 / (2 delta) up to delta, and t - delta / 2 beyond. With delta = 0
/// this is the L21 norm, and with one component as well, the L1 norm.
template <class T>
class GroupNorm final : public Function<T> {
 public:
  GroupNorm(Index components, Index groups, Values<T> weights = T{1}, Values<T> delta = T{0});

  Index components() const { return components_; }
  const Values<T>& weights() const { return weights_; }
  const Values<T>& delta() const { return delta_; }

  std::string name() const override;
  FunctionPtr<double> in_double() const override {
    return std::make_shared<GroupNorm<double>>(components_, step_groups(), weights_.in_double(),
                                               delta_.in_double());
  }
  double value(ConstView<T> x) const override;
  bool is_homogeneous() const override { return delta_.max() == 0; }
  double lipschitz() const override;
  void gradient(ConstView<T> x, View<T> out) const override;
  Index step_groups() const override { return this->size() / components_; }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override;
  double conjugate(ConstView<T> v, double weight) const override;
  void prox_conjugate(ConstView<T> v, Field<T> step, double weight, View<T> out) const override;

 private:
  kernels::Groups<T> groups(double weight = 1) const;

  Index components_;
  Values<T> weights_;
  Values<T> delta_;
};

}  // namespace edgewise
