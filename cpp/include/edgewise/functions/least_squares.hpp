#pragma once

#include "edgewise/functions/function.hpp"

namespace edgewise {

/// Half the sum of weights * (x - target)^2. A zero weight leaves an entry out.
template <class T>
class LeastSquares final : public Function<T> {
 public:
  explicit LeastSquares(Index size, Values<T> target = T{0}, Values<T> weights = T{1});

  const Values<T>& target() const { return target_; }
  const Values<T>& weights() const { return weights_; }

  std::string name() const override { return "LeastSquares"; }
  FunctionPtr<double> in_double() const override {
    return std::make_shared<LeastSquares<double>>(this->size(), target_.in_double(),
                                                  weights_.in_double());
  }
  double value(ConstView<T> x) const override;
  double strong_convexity() const override { return weights_.min(); }
  double lipschitz() const override { return weights_.max(); }
  void gradient(ConstView<T> x, View<T> out) const override;
  Index step_groups() const override { return this->size(); }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override;
  double conjugate(ConstView<T> v, double weight) const override;
  void prox_conjugate(ConstView<T> v, Field<T> step, double weight, View<T> out) const override;

 private:
  Values<T> target_;
  Values<T> weights_;
};

}  // namespace edgewise
