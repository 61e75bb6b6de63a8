#include "edgewise/functions/log_penalty.hpp"

#include <cmath>

#include "core/parallel.hpp"

namespace edgewise {
namespace {

/// The t that minimises step * log(1 + t^2) + (t - r)^2, for r > 0.
///
/// The stationary points are the roots of a cubic that is concave left of r / 3 and convex right of
/// it. So Newton's method runs monotonically from 0 to the first root and from r to the last, where
/// they lie on those sides, and the minimiser is one of the two.
double shrunk_length(double r, double step) {
  const auto root_from = [=](double t, double direction) {
    for (int k = 0; k < 100; ++k) {
      const double slope = (3 * t - 2 * r) * t + 1 + step;
      const double next = t - ((t - r) * (1 + t * t) + step * t) / slope;
      if (slope <= 0 || direction * (next - r / 3) > 0) return r / 3;
      if (direction * (next - t) <= 0) break;
      t = next;
    }
    return t;
  };
  // r / 3 stands for a side without a root.
  const double first = root_from(0, 1);
  const double last = root_from(r, -1);
  if (first == r / 3 || last == r / 3) return first == r / 3 ? last : first;
  const auto cost = [=](double t) { return step * std::log1p(t * t) + (t - r) * (t - r); };
  return cost(first) <= cost(last) ? first : last;
}

template <class T>
class LogPenalty final : public Function<T> {
 public:
  LogPenalty(Index components, Index groups, double scale)
      : Function<T>(element_count({components, groups})), groups_(groups), scale_(scale) {
    detail::require(scale > 0 && std::isfinite(scale), "the scale must be positive, not ", scale);
  }

  std::string name() const override { return "LogPenalty"; }
  bool is_convex() const override { return false; }
  double lipschitz() const override { return 1 / (scale_ * scale_); }
  Index step_groups() const override { return groups_; }
  double value(ConstView<T> x) const override {
    return detail::parallel_total(
        groups_, [&](Index i) { return std::log1p(squared(x, i)) / 2; }, kCost);
  }
  void gradient(ConstView<T> x, View<T> out) const override {
    rescale(x, out, [&](Index i) { return lipschitz() / (1 + squared(x, i)); });
  }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override {
    rescale(x, out, [&](Index i) {
      const double length = std::sqrt(squared(x, i));
      return length > 0 ? shrunk_length(length, value_at(step, i) * lipschitz()) / length : 0;
    });
  }
  // The function grows more slowly than any line.
  double conjugate(ConstView<T> v, double /*weight*/) const override {
    return std::ranges::all_of(v, [](T entry) { return entry == 0; }) ? 0 : kInfinity;
  }
  void prox_conjugate(ConstView<T> /*v*/, Field<T> /*step*/, double /*weight*/,
                      View<T> out) const override {
    std::ranges::fill(out, 0);
  }

 private:
  static constexpr Index kCost = 8;

  /// The squared norm of a group, in units of the scale.
  double squared(ConstView<T> x, Index group) const {
    double sum = 0;
    for (Index i = group; i < this->size(); i += groups_) sum += double{x[i]} * x[i];
    return sum * lipschitz();
  }

  template <class Factor>
  void rescale(ConstView<T> x, View<T> out, const Factor& factor_of) const {
    const auto one = [&](Index group) {
      const double factor = factor_of(group);
      for (Index i = group; i < this->size(); i += groups_) out[i] = static_cast<T>(factor * x[i]);
    };
    detail::parallel_each(groups_, one, kCost);
  }

  Index groups_;
  double scale_;
};

}  // namespace

template <class T>
FunctionPtr<T> log_penalty(Index components, Index groups, double scale) {
  return std::make_shared<LogPenalty<T>>(components, groups, scale);
}

template FunctionPtr<float> log_penalty<float>(Index, Index, double);
template FunctionPtr<double> log_penalty<double>(Index, Index, double);

}  // namespace edgewise
