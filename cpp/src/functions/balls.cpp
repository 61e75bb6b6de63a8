#include "edgewise/functions/balls.hpp"

#include <cmath>

#include "edgewise/functions/box.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

double checked_radius(double radius) {
  detail::require(radius >= 0 && std::isfinite(radius),
                  "the radius must be finite and not negative, not ", radius);
  return radius;
}

/// The relative error that a projection of this many entries may leave.
template <class T>
double rounding(Index size) {
  return 16 * std::numeric_limits<T>::epsilon() +
         2 * static_cast<double>(size) * std::numeric_limits<double>::epsilon();
}

template <class T>
class L2Ball final : public Function<T> {
 public:
  L2Ball(Index size, double radius) : Function<T>(size), radius_(checked_radius(radius)) {}

  FunctionPtr<double> in_double() const override { return l2_ball<double>(this->size(), radius_); }
  std::string name() const override { return "Ball"; }
  bool is_constraint() const override { return true; }
  double value(ConstView<T> x) const override {
    return norm(x) <= radius_ * (1 + rounding<T>(this->size())) ? 0 : kInfinity;
  }
  void prox(ConstView<T> x, Field<T> /*step*/, View<T> out) const override {
    detail::assign(out, detail::times(shrinkage(x, radius_), x));
  }
  double conjugate(ConstView<T> v, double /*weight*/) const override { return radius_ * norm(v); }
  void prox_conjugate(ConstView<T> v, Field<T> step, double /*weight*/,
                      View<T> out) const override {
    detail::assign(out, detail::times(1 - shrinkage(v, radius_ * value_at(step, 0)), v));
  }

 private:
  static double norm(ConstView<T> x) { return std::sqrt(detail::squared_norm(x)); }
  static double shrinkage(ConstView<T> x, double radius) {
    const double length = norm(x);
    return length > radius ? radius / length : 1;
  }

  double radius_;
};

/// The simplex, or with `kBall` the L1 ball, whose projection is the simplex's on absolute values.
template <class T, bool kBall>
class Budget final : public Function<T> {
 public:
  Budget(Index size, double total) : Function<T>(size), total_(checked_radius(total)) {}

  FunctionPtr<double> in_double() const override {
    return std::make_shared<Budget<double, kBall>>(this->size(), total_);
  }
  std::string name() const override { return kBall ? "Ball" : "Simplex"; }
  bool is_constraint() const override { return true; }
  double value(ConstView<T> x) const override {
    const double slack = total_ * rounding<T>(this->size());
    const double excess =
        detail::parallel_total(this->size(), [&](Index i) { return height(x[i]); }) - total_;
    return excess <= slack && (kBall || (-excess <= slack && detail::range_of(x).least >= -slack))
               ? 0
               : kInfinity;
  }
  void prox(ConstView<T> x, Field<T> /*step*/, View<T> out) const override {
    const Level cut = level(x, total_);
    detail::parallel_each(this->size(), [&](Index i) {
      out[i] = with_sign(std::max(height(x[i]) - cut.top + cut.depth, 0.0), x[i]);
    });
  }
  double conjugate(ConstView<T> v, double /*weight*/) const override { return total_ * highest(v); }
  void prox_conjugate(ConstView<T> v, Field<T> step, double /*weight*/,
                      View<T> out) const override {
    const Level cut = level(v, total_ * value_at(step, 0));
    detail::parallel_each(this->size(), [&](Index i) {
      out[i] = with_sign(std::min(height(v[i]), cut.top - cut.depth), v[i]);
    });
  }

 private:
  /// top - depth, kept apart so that a small total survives beside large entries.
  struct Level {
    double top;
    double depth;
  };

  static double height(double entry) { return kBall ? std::abs(entry) : entry; }
  static T with_sign(double size, double entry) {
    return static_cast<T>(kBall ? std::copysign(size, entry) : size);
  }
  static double highest(ConstView<T> x) {
    const auto [least, greatest] = detail::range_of(x);
    return std::max(height(least), height(greatest));
  }

  /// The level above which the entries add up to `total`. Newton's method on that convex, piecewise
  /// linear sum only ever drops entries, so it ends exactly, and needs no sorting.
  Level level(ConstView<T> x, double total) const {
    Level cut = {highest(x), total};
    for (double before = kInfinity;;) {
      const auto [sum, count] = detail::parallel_sum(this->size(), [&](Index begin, Index end) {
        detail::TwoSums part;
        for (Index i = begin; i < end; ++i) {
          const double excess = height(x[i]) - cut.top + cut.depth;
          part = part + detail::TwoSums{std::max(excess, 0.0), excess > 0 ? 1.0 : 0.0};
        }
        return part;
      });
      if (count == 0) break;
      cut.depth -= (sum - total) / count;
      if (count >= std::exchange(before, count)) break;
    }
    return kBall && cut.depth >= cut.top ? Level{0, 0} : cut;
  }

  double total_;
};

}  // namespace

template <class T>
FunctionPtr<T> l1_ball(Index size, double radius) {
  return std::make_shared<Budget<T, true>>(size, radius);
}

template <class T>
FunctionPtr<T> l2_ball(Index size, double radius) {
  return std::make_shared<L2Ball<T>>(size, radius);
}

template <class T>
FunctionPtr<T> linf_ball(Index size, double radius) {
  const auto bound = static_cast<T>(checked_radius(radius));
  return std::make_shared<Box<T>>(size, -bound, bound);
}

template <class T>
FunctionPtr<T> simplex(Index size, double total) {
  detail::require(total > 0 && std::isfinite(total), "the total must be positive, not ", total);
  return std::make_shared<Budget<T, false>>(size, total);
}

template FunctionPtr<float> l1_ball<float>(Index, double);
template FunctionPtr<double> l1_ball<double>(Index, double);
template FunctionPtr<float> l2_ball<float>(Index, double);
template FunctionPtr<double> l2_ball<double>(Index, double);
template FunctionPtr<float> linf_ball<float>(Index, double);
template FunctionPtr<double> linf_ball<double>(Index, double);
template FunctionPtr<float> simplex<float>(Index, double);
template FunctionPtr<double> simplex<double>(Index, double);

}  // namespace edgewise
