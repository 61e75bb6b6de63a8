#pragma once

#include <functional>
#include <memory>
#include <string>

#include "edgewise/core/values.hpp"

namespace edgewise {

namespace detail {
template <class T>
class Scratch;
}

/// A function of `size()` numbers. Derive from it to plug your own into any solver.
/// Wherever there is an input and an output, they may be the same array.
template <class T>
class Function {
 public:
  explicit Function(Index size);
  virtual ~Function() = default;

  Index size() const { return size_; }
  virtual std::string name() const { return "function"; }

  virtual double value(ConstView<T> x) const = 0;
  /// True if the value is zero on a set and infinite elsewhere.
  virtual bool is_constraint() const { return false; }
  /// True if f(t x) = t f(x) for t > 0, as for a norm. The conjugate is then a constraint.
  virtual bool is_homogeneous() const { return false; }

  virtual bool is_convex() const { return true; }
  /// The largest mu for which f - mu |x|^2 / 2 is known to be convex.
  virtual double strong_convexity() const { return 0; }

  /// True if `gradient` works. Solvers backtrack where `lipschitz` is infinite nonetheless.
  virtual bool is_smooth() const { return lipschitz() < kInfinity; }
  /// A Lipschitz constant of the gradient; infinite if none is known.
  virtual double lipschitz() const { return kInfinity; }
  virtual void gradient(ConstView<T> x, View<T> out) const;

  /// False for a smooth function that is known only through its gradient.
  virtual bool has_prox() const { return true; }
  /// How many different steps the proximal maps take: entries i and i + step_groups() share one.
  virtual Index step_groups() const { return 1; }
  /// out = argmin over u of f(u) + sum of (u - x)^2 / (2 step)
  virtual void prox(ConstView<T> x, Field<T> step, View<T> out) const = 0;

  /// The convex conjugate of weight * f; NaN if it is not known.
  virtual double conjugate(ConstView<T> /*v*/, double /*weight*/) const {
    return std::numeric_limits<double>::quiet_NaN();
  }
  /// The proximal map of that conjugate. The default uses Moreau's identity, with one step for all
  /// entries.
  virtual void prox_conjugate(ConstView<T> v, Field<T> step, double weight, View<T> out) const;

  /// A copy in double, or null if there is none. It lets `solve` use Newton's method, which needs
  /// proximal maps that are cheap and exact to rounding.
  virtual std::shared_ptr<const Function<double>> in_double() const { return nullptr; }

 protected:
  /// Calls use(array) with a work array of `size()` entries that is kept between calls.
  void with_scratch(const std::function<void(View<T>)>& use) const;

 private:
  Index size_;
  std::shared_ptr<detail::Scratch<T>> scratch_;
};

template <class T>
using FunctionPtr = std::shared_ptr<const Function<T>>;

}  // namespace edgewise
