#pragma once

#include "edgewise/functions/function.hpp"

namespace edgewise {

/// The constraint lower <= x <= upper. Bounds may be infinite.
template <class T>
class Box final : public Function<T> {
 public:
  Box(Index size, Values<T> lower, Values<T> upper);

  const Values<T>& lower() const { return lower_; }
  const Values<T>& upper() const { return upper_; }

  std::string name() const override { return "Box"; }
  FunctionPtr<double> in_double() const override {
    return std::make_shared<Box<double>>(this->size(), lower_.in_double(), upper_.in_double());
  }
  double value(ConstView<T> x) const override;
  bool is_constraint() const override { return true; }
  Index step_groups() const override { return this->size(); }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override;
  double conjugate(ConstView<T> v, double weight) const override;
  void prox_conjugate(ConstView<T> v, Field<T> step, double weight, View<T> out) const override;

 private:
  Values<T> lower_;
  Values<T> upper_;
};

}  // namespace edgewise
