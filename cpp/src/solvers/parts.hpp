#pragma once

#include <cmath>

#include "solvers/error_estimate.hpp"
#include "solvers/terms.hpp"

// Groups of terms that a method treats alike.
namespace edgewise::detail {

/// A term with its operator's output and its gradient or dual there.
template <class T>
struct Part : PlacedTerm<T> {
  explicit Part(const PlacedTerm<T>& term)
      : PlacedTerm<T>(term.with_operator()), image(this->op->rows()), dual(this->op->rows()) {}

  double squared_gain() const { return std::pow(this->op->norm(), 2); }

  void persist(Archive& archive) { archive(image, dual, step); }

  Buffer<T> image;
  Buffer<T> dual;
  /// The dual step, for methods that keep one per term.
  double step = 0;
};

template <class T>
class Parts {
 public:
  Parts() = default;
  Parts(const std::vector<PlacedTerm<T>>& terms, Index unknowns)
      : parts_(terms.begin(), terms.end()), sum_(unknowns, terms.size()) {}

  bool empty() const { return parts_.empty(); }
  std::size_t size() const { return parts_.size(); }
  Part<T>& operator[](std::size_t k) { return parts_[k]; }
  auto begin() { return parts_.begin(); }
  auto end() { return parts_.end(); }
  auto begin() const { return parts_.begin(); }
  auto end() const { return parts_.end(); }

  void apply(ConstView<T> x) {
    for (Part<T>& part : parts_) part.op->apply(x, part.image);
  }
  /// out = the sum of A^T dual.
  void pull(View<T> out) {
    if (empty()) fill(out, 0);
    sum_(parts_, &Part<T>::dual, out);
  }

  /// Applies the operators to a gradient method's starting point.
  void require_finite_at(ConstView<T> x) {
    apply(x);
    for (const Part<T>& part : parts_) {
      require(std::isfinite(part.function->value(part.image)), part.name(),
              " is infinite at the start; pass an x0 within its domain");
    }
  }

  /// These four are for smooth terms, at the current images.
  double value() const {
    double total = 0;
    for (const Part<T>& part : parts_) total += part.weight * part.function->value(part.image);
    return total;
  }
  void gradient(View<T> out) {
    for (Part<T>& part : parts_) {
      part.function->gradient(part.image, part.dual);
      if (part.weight != 1) assign(part.dual, times(part.weight, part.dual));
    }
    pull(out);
  }
  /// How far rounding may have moved the value. Call it after `gradient`.
  double rounding(double value) const {
    double size = std::abs(value);
    for (const Part<T>& part : parts_)
      size += std::sqrt(squared_norm(part.dual) * squared_norm(part.image));
    return 8 * std::numeric_limits<T>::epsilon() * size;
  }
  double lipschitz() const {
    double total = 0;
    for (const Part<T>& part : parts_)
      total += part.weight * part.function->lipschitz() * part.squared_gain();
    return total;
  }

  /// The squared norm of all operators on top of each other.
  double squared_gain() const {
    std::vector<OperatorPtr<T>> ops;
    ops.reserve(size());
    for (const Part<T>& part : parts_) ops.push_back(part.op);
    return empty() ? 0 : std::pow((size() == 1 ? ops[0] : stacked(ops))->norm(), 2);
  }

  void add_exact(ErrorEstimate<T>& estimate) const {
    for (const Part<T>& part : parts_) estimate.add_exact(part, part.image);
  }
  void add_dual(ErrorEstimate<T>& estimate) const {
    for (const Part<T>& part : parts_) estimate.add_dual(part, part.image, part.dual);
  }
  /// The norm of the first term's pull; those of all terms cancel. It overwrites `work`.
  double force(View<T> work) const {
    if (empty()) return 0;
    parts_.front().op->adjoint(parts_.front().dual, work);
    return std::sqrt(squared_norm(work));
  }

  void recall_duals(const Start<T>& start) {
    for (Part<T>& part : parts_) recall<T>(start, part, part.dual);
  }
  void remember_duals(Result<T>& result) {
    for (Part<T>& part : parts_) remember(result, part, std::move(part.dual));
  }

  void persist(Archive& archive) { archive(parts_); }

 private:
  std::vector<Part<T>> parts_;
  AdjointSum<T> sum_;
};

/// The proximal map of the term on x alone, or a copy if there is none.
template <class T>
void prox_step(const std::optional<PlacedTerm<T>>& direct, double step, ConstView<T> from,
               View<T> out) {
  if (direct) return direct->function->prox(from, {static_cast<T>(step * direct->weight)}, out);
  if (from.data() != out.data()) copy(from, out);
}

/// Ends an assessment for a method with one primal step. `imbalance` holds the sum of all forces.
template <class T>
void conclude(ErrorEstimate<T>& estimate, ConstView<T> x, ConstView<T> imbalance, double force,
              double step, Progress& progress) {
  estimate.conclude(x, std::sqrt(squared_norm(imbalance) * step), force * std::sqrt(step),
                    {static_cast<T>(1 / step)}, progress);
}

/// Splits an objective into its smooth terms and at most one other.
template <class T>
std::pair<Parts<T>, std::optional<PlacedTerm<T>>> smooth_and_direct(const Objective<T>& objective) {
  TermPool<T> pool(objective);
  Parts<T> smooth(pool.take_all([](const Term<T>& term) { return term.function->is_smooth(); }),
                  objective.size());
  return {std::move(smooth), pool.take_direct()};
}

/// True if a move raised the smooth terms by more than this Lipschitz constant allows.
template <class T>
bool overshoots(double value_from, double value_to, ConstView<T> gradient, ConstView<T> move,
                double lipschitz) {
  return !(value_to <= value_from + dot(gradient, move) + lipschitz / 2 * squared_norm(move)) &&
         lipschitz < 1e300;
}

/// A first Lipschitz constant for backtracking, from the change of the gradient along itself. It
/// leaves the images and `gradient` at x.
template <class T>
double probe_lipschitz(Parts<T>& smooth, ConstView<T> x, View<T> gradient) {
  Buffer<T> moved(std::ssize(x));
  Buffer<T> other(moved.size());
  smooth.require_finite_at(x);
  smooth.gradient(gradient);
  const double slope = std::sqrt(squared_norm(gradient));
  if (slope == 0) return 1;
  double way = 1e-2 * std::max(std::sqrt(squared_norm(x)), std::abs(smooth.value()) / slope);
  if (way == 0) way = 1e-2;
  assign(moved, times(1, x), times(-way / slope, gradient));
  smooth.apply(moved);
  smooth.gradient(other);
  smooth.apply(x);
  const double found = std::sqrt(squared_distance(other, field_of(gradient))) / way;
  return found > 0 && std::isfinite(found) ? found : 1e-2 * slope / way;
}

}  // namespace edgewise::detail
