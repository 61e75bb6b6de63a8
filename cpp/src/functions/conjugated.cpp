#include <cmath>

#include "edgewise/functions/calculus.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

template <class T>
class Conjugated final : public Function<T> {
 public:
  Conjugated(FunctionPtr<T> f, std::string name)
      : Function<T>(f->size()), f_(std::move(f)), name_(std::move(name)) {
    detail::require(f_->is_convex() && f_->has_prox(), f_->name(),
                    " has no dual: that needs a convex function with a prox");
    if (name_.empty()) name_ = f_->name() + ".dual";
  }

  std::string name() const override { return name_; }
  FunctionPtr<double> in_double() const override {
    const auto wide = f_->in_double();
    return wide ? conjugated(wide, name_) : nullptr;
  }
  bool is_constraint() const override { return f_->is_homogeneous(); }
  bool is_homogeneous() const override { return f_->is_constraint(); }
  double strong_convexity() const override { return f_->lipschitz() > 0 ? 1 / f_->lipschitz() : 0; }
  Index step_groups() const override { return f_->step_groups(); }

  double value(ConstView<T> x) const override {
    const double result = f_->conjugate(x, 1);
    detail::require(!std::isnan(result) || std::isnan(detail::squared_norm(x)), "the conjugate of ",
                    f_->name(), " is not known");
    return result;
  }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override {
    step.scale == 0 && !is_constraint() ? detail::assign(out, detail::times(1, x))
                                        : f_->prox_conjugate(x, step, 1, out);
  }

  // The conjugate of weight * f* is weight * f(v / weight).
  double conjugate(ConstView<T> v, double weight) const override {
    if (weight == 0) return detail::squared_norm(v) == 0 ? 0 : kInfinity;
    double result = 0;
    this->with_scratch([&](View<T> inner) {
      detail::assign(inner, detail::times(1 / weight, v));
      result = weight * unit_value(inner);
    });
    return result;
  }
  void prox_conjugate(ConstView<T> v, Field<T> step, double weight, View<T> out) const override {
    if (weight == 0) return detail::fill(out, 0);
    detail::assign(out, detail::times(1 / weight, v));
    f_->prox(out, scaled(step, 1 / weight), out);
    detail::assign(out, detail::times(weight, out));
  }

 private:
  /// f(x), forgiving the rounding of the division by the weight.
  double unit_value(ConstView<T> x) const {
    const double result = f_->value(x);
    if (result == 0 || !f_->is_constraint()) return result;
    double distance = 0;
    this->with_scratch([&](View<T> nearest) {
      f_->prox(x, {1}, nearest);
      distance = detail::squared_distance(x, detail::field_of(nearest));
    });
    return std::sqrt(distance / detail::squared_norm(x)) <= 8 * std::numeric_limits<T>::epsilon()
               ? 0
               : result;
  }

  FunctionPtr<T> f_;
  std::string name_;
};

}  // namespace

template <class T>
FunctionPtr<T> conjugated(FunctionPtr<T> f, std::string name) {
  return std::make_shared<Conjugated<T>>(std::move(f), std::move(name));
}

template FunctionPtr<float> conjugated(FunctionPtr<float>, std::string);
template FunctionPtr<double> conjugated(FunctionPtr<double>, std::string);

}  // namespace edgewise
