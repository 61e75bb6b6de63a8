#include <cmath>

#include "edgewise/functions/calculus.hpp"
#include "functions/unshifted.hpp"
#include "functions/vanishing_step.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

using detail::assign;
using detail::times;

template <class T>
class Substituted final : public Function<T> {
 public:
  Substituted(FunctionPtr<T> f, double factor, Values<T> center)
      : Function<T>(f->size()), f_(std::move(f)), factor_(factor), center_(std::move(center)) {
    detail::require(factor != 0 && std::isfinite(factor),
                    "the factor must be finite and not zero, not ", factor);
    center_.require_size(this->size(), "the center");
    // The vector kernels add arrays only.
    if (center_.is_constant() && center_[0] != 0) center_ = Buffer<T>(this->size(), center_[0]);
  }

  const FunctionPtr<T>& inner() const { return f_; }
  double factor() const { return factor_; }
  const Values<T>& center() const { return center_; }

  std::string name() const override {
    return f_->name() + (center_.is_constant() ? ".scaled" : ".shifted");
  }
  FunctionPtr<double> in_double() const override {
    const auto wide = f_->in_double();
    return wide ? substituted(wide, factor_, center_.in_double()) : nullptr;
  }
  bool is_constraint() const override { return f_->is_constraint(); }
  bool is_homogeneous() const override { return center_.is_constant() && f_->is_homogeneous(); }
  bool is_convex() const override { return f_->is_convex(); }
  double strong_convexity() const override { return factor_ * factor_ * f_->strong_convexity(); }
  bool is_smooth() const override { return f_->is_smooth(); }
  double lipschitz() const override { return factor_ * factor_ * f_->lipschitz(); }
  bool has_prox() const override { return f_->has_prox(); }
  Index step_groups() const override { return f_->step_groups(); }

  double value(ConstView<T> x) const override {
    double result = 0;
    this->with_scratch([&](View<T> inner) {
      substitute(x, inner);
      result = f_->value(inner);
      // A float32 point has to be inside a misfit's domain for whoever evaluates it in double.
      const bool forgives = is_constraint() || std::is_same_v<T, double>;
      if (result != kInfinity || !forgives || !has_prox()) return;
      // The substitution rounds, which can carry a point of the domain just outside it.
      prox(x, {is_constraint() ? T{1} : detail::kVanishingStep<T>}, inner);
      constexpr double kRounding = 8 * std::numeric_limits<T>::epsilon();
      const double size = detail::squared_norm(x) +
                          detail::squared_norm(center_.is_constant() ? x : center_.entries());
      if (!(detail::squared_distance(x, detail::field_of(inner)) <= kRounding * kRounding * size))
        return;
      substitute(inner, inner);
      result = is_constraint() ? 0 : f_->value(inner);
    });
    return result;
  }

  void gradient(ConstView<T> x, View<T> out) const override {
    substitute(x, out);
    f_->gradient(out, out);
    if (factor_ != 1) assign(out, times(factor_, out));
  }

  void prox(ConstView<T> x, Field<T> step, View<T> out) const override {
    substitute(x, out);
    f_->prox(out, scaled(step, factor_ * factor_), out);
    assign(out, times(1 / factor_, out), times(1, center_.entries()));
  }

  double conjugate(ConstView<T> v, double weight) const override {
    double result = center_.is_constant() ? 0 : detail::dot(v, center_.entries());
    this->with_scratch([&](View<T> inner) {
      assign(inner, times(1 / factor_, v));
      result += f_->conjugate(inner, weight);
    });
    return result;
  }

  void prox_conjugate(ConstView<T> v, Field<T> step, double weight, View<T> out) const override {
    assign(out, times(1 / factor_, v), times(scaled(step, -1 / factor_), center_.entries()));
    f_->prox_conjugate(out, scaled(step, 1 / (factor_ * factor_)), weight, out);
    if (factor_ != 1) assign(out, times(factor_, out));
  }

 private:
  void substitute(ConstView<T> x, View<T> out) const {
    assign(out, times(1, x), times(-1, center_.entries()));
    if (factor_ != 1) assign(out, times(factor_, out));
  }

  FunctionPtr<T> f_;
  double factor_;
  /// Constant only if it is zero.
  Values<T> center_;
};

}  // namespace

template <class T>
FunctionPtr<T> substituted(FunctionPtr<T> f, double factor, Values<T> center) {
  if (factor == 1 && center.is_constant() && center[0] == 0) return f;
  return std::make_shared<Substituted<T>>(std::move(f), factor, std::move(center));
}

FunctionPtr<double> detail::unshifted(FunctionPtr<double> f, View<double> center) {
  const auto* outer = dynamic_cast<const Substituted<double>*>(f.get());
  if (outer == nullptr) return f;
  assign(center, times(1, center), times(1, outer->center().entries()));
  return outer->factor() == 1 ? unshifted(outer->inner(), center)
                              : scaled_argument(outer->inner(), outer->factor());
}

template FunctionPtr<float> substituted(FunctionPtr<float>, double, Values<float>);
template FunctionPtr<double> substituted(FunctionPtr<double>, double, Values<double>);

}  // namespace edgewise
