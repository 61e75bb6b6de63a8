#include "edgewise/functions/entrywise.hpp"

#include <cmath>

#include "core/parallel.hpp"

namespace edgewise {
namespace {

/// The larger root of t^2 - b t - c for c >= 0, without cancellation.
double larger_root(double b, double c) {
  const double root = std::sqrt(b * b + 4 * c);
  return b >= 0 ? (b + root) / 2 : 2 * c / (root - b);
}

// A rule gives the formulas for one entry and its parameter. `rounding` is a relative tolerance.

struct KullbackLeiblerRule {
  static constexpr const char* kName = "KullbackLeibler";
  static double value(double x, double y) {
    if (x < 0) return kInfinity;
    return y == 0 ? x : x - y + y * std::log(y / x);
  }
  static double prox(double x, double y, double step) { return larger_root(x - step, step * y); }
  static double conjugate(double v, double y, double weight, double rounding) {
    if (v > weight * (1 + rounding)) return kInfinity;
    return y == 0 || weight == 0 ? 0 : -weight * y * std::log1p(-std::min(v / weight, 1.0));
  }
  static double prox_conjugate(double v, double y, double step, double weight) {
    return weight - larger_root(weight - v, step * weight * y);
  }
};

struct HingeRule {
  static constexpr const char* kName = "Hinge";
  static double value(double x, double label) { return std::max(0.0, 1 - label * x); }
  static double prox(double x, double label, double step) {
    return x + label * std::clamp(1 - label * x, 0.0, step);
  }
  static double conjugate(double v, double label, double weight, double rounding) {
    return std::abs(2 * label * v + weight) <= weight * (1 + rounding) ? label * v : kInfinity;
  }
  static double prox_conjugate(double v, double label, double step, double weight) {
    return label * std::clamp(label * v - step, -weight, 0.0);
  }
};

struct LogisticRule {
  static constexpr const char* kName = "Logistic";
  static double softplus(double t) { return std::max(t, 0.0) + std::log1p(std::exp(-std::abs(t))); }
  /// Minus the slope at a margin.
  static double pull(double margin) { return 1 / (1 + std::exp(margin)); }

  /// The root of m = from + step * pull(m).
  static double margin(double from, double step) {
    if (step == 0) return from;
    // By symmetry the root can be taken as positive, where the pull is at most a half.
    if (from + step / 2 < 0) return from + move(-from - step, step, true);
    return from + move(from, step, false);
  }
  /// The root d of d = step * pull(from + d), or `step` less that. In log(d) the equation is convex
  /// and rising, so Newton's method falls to the root from any point above it.
  static double move(double from, double step, bool mirrored) {
    const double log_step = std::log(step);
    double d = std::min(step * pull(from), std::max(1.0, log_step - from));
    for (int k = 0; k < 60 && d > 0; ++k) {
      const double excess = std::log(d) - log_step + softplus(from + d);
      const double fall = excess / (1 + d * pull(-from - d));
      if (!(fall > 0)) break;
      d += d * std::expm1(-fall);
      if (fall * (1 + d) < 1e-9) break;
    }
    return mirrored ? step - d : d;
  }

  static double value(double x, double label) { return softplus(-label * x); }
  static double prox(double x, double label, double step) {
    return label * margin(label * x, step);
  }
  static double conjugate(double v, double label, double weight, double rounding) {
    if (std::abs(2 * label * v + weight) > weight * (1 + rounding)) return kInfinity;
    const double share = -label * v / weight;
    if (!(share > 0 && share < 1)) return 0;
    return weight * (share * std::log(share) + (1 - share) * std::log1p(-share));
  }
  static double prox_conjugate(double v, double label, double step, double weight) {
    if (step == 0) return label * std::clamp(label * v, -weight, 0.0);
    const double from = label * v / step;
    const double reach = weight / step;
    if (reach == 0) return 0;
    const bool mirrored = from + reach / 2 < 0;
    return -label * std::min(weight, step * move(mirrored ? -from - reach : from, reach, mirrored));
  }
};

struct L0Rule {
  static constexpr const char* kName = "L0";
  static double value(double x, double price) { return x == 0 ? 0 : price; }
  static double prox(double x, double price, double step) {
    return x * x <= 2 * step * price ? 0 : x;
  }
  static double conjugate(double v, double /*price*/, double /*weight*/, double /*rounding*/) {
    return v == 0 ? 0 : kInfinity;
  }
  static double prox_conjugate(double /*v*/, double /*price*/, double /*step*/, double /*weight*/) {
    return 0;
  }
};

template <class T, class Rule>
class Entrywise : public Function<T> {
 public:
  Entrywise(Index size, Values<T> data) : Function<T>(size), data_(std::move(data)) {
    data_.require_size(size, Rule::kName);
  }

  std::string name() const override { return Rule::kName; }
  FunctionPtr<double> in_double() const override {
    return std::make_shared<Entrywise<double, Rule>>(this->size(), data_.in_double());
  }
  bool is_convex() const override { return !std::is_same_v<Rule, L0Rule>; }
  Index step_groups() const override { return this->size(); }
  double value(ConstView<T> x) const override {
    return detail::parallel_total(this->size(),
                                  [&](Index i) { return Rule::value(x[i], data_[i]); });
  }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override {
    detail::parallel_each(this->size(), [&](Index i) {
      out[i] = static_cast<T>(Rule::prox(x[i], data_[i], value_at(step, i)));
    });
  }
  double conjugate(ConstView<T> v, double weight) const override {
    return detail::parallel_total(this->size(), [&](Index i) {
      return Rule::conjugate(v[i], data_[i], weight, 16 * std::numeric_limits<T>::epsilon());
    });
  }
  void prox_conjugate(ConstView<T> v, Field<T> step, double weight, View<T> out) const override {
    detail::parallel_each(this->size(), [&](Index i) {
      out[i] = static_cast<T>(Rule::prox_conjugate(v[i], data_[i], value_at(step, i), weight));
    });
  }

 protected:
  const Values<T>& data() const { return data_; }

 private:
  Values<T> data_;
};

template <class T>
class KullbackLeibler final : public Entrywise<T, KullbackLeiblerRule> {
 public:
  using Entrywise<T, KullbackLeiblerRule>::Entrywise;

  // A zero count leaves a bound at zero that the gradient does not feel.
  bool is_smooth() const override { return this->data().min() > 0; }
  void gradient(ConstView<T> x, View<T> out) const override {
    const Values<T>& counts = this->data();
    detail::parallel_each(this->size(),
                          [&](Index i) { out[i] = counts[i] == 0 ? 1 : 1 - counts[i] / x[i]; });
  }
};

template <class T>
class Logistic final : public Entrywise<T, LogisticRule> {
 public:
  using Entrywise<T, LogisticRule>::Entrywise;

  FunctionPtr<double> in_double() const override {
    return std::make_shared<Logistic<double>>(this->size(), this->data().in_double());
  }
  double lipschitz() const override { return 0.25; }
  void gradient(ConstView<T> x, View<T> out) const override {
    const Values<T>& labels = this->data();
    detail::parallel_each(this->size(), [&](Index i) {
      out[i] = static_cast<T>(-labels[i] * LogisticRule::pull(labels[i] * x[i]));
    });
  }
};

template <class T>
Values<T> checked_labels(Values<T> labels) {
  for (Index i = 0; i < std::max<Index>(labels.size(), 1); ++i)
    detail::require(std::abs(labels[i]) == 1, "a label must be -1 or 1, not ", labels[i]);
  return labels;
}

}  // namespace

template <class T>
FunctionPtr<T> kullback_leibler(Index size, Values<T> counts) {
  detail::require(counts.min() >= 0, "counts must not be negative");
  return std::make_shared<KullbackLeibler<T>>(size, std::move(counts));
}

template <class T>
FunctionPtr<T> hinge(Index size, Values<T> labels) {
  return std::make_shared<Entrywise<T, HingeRule>>(size, checked_labels(std::move(labels)));
}

template <class T>
FunctionPtr<T> logistic(Index size, Values<T> labels) {
  return std::make_shared<Logistic<T>>(size, checked_labels(std::move(labels)));
}

template <class T>
FunctionPtr<T> l0_penalty(Index size, Values<T> weights) {
  detail::require(weights.min() >= 0, "weights must not be negative");
  return std::make_shared<Entrywise<T, L0Rule>>(size, std::move(weights));
}

template FunctionPtr<float> kullback_leibler(Index, Values<float>);
template FunctionPtr<double> kullback_leibler(Index, Values<double>);
template FunctionPtr<float> hinge(Index, Values<float>);
template FunctionPtr<double> hinge(Index, Values<double>);
template FunctionPtr<float> logistic(Index, Values<float>);
template FunctionPtr<double> logistic(Index, Values<double>);
template FunctionPtr<float> l0_penalty(Index, Values<float>);
template FunctionPtr<double> l0_penalty(Index, Values<double>);

}  // namespace edgewise
