#include "solvers/error_estimate.hpp"

#include <cmath>
#include <utility>

#include "edgewise/functions/least_squares.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

double ratio(double part, double whole) { return part == 0 ? 0 : part / whole; }

template <class T>
bool is_square(const Term<T>& term) {
  return dynamic_cast<const LeastSquares<T>*>(term.function.get()) != nullptr;
}

}  // namespace

template <class T>
ErrorEstimate<T>::ErrorEstimate(const Objective<T>& objective, ConstView<T> start, Slab slab)
    : slab_(std::move(slab)), older_(Buffer<T>::copy_of(start)), newer_(Buffer<T>::copy_of(start)) {
  for (const Term<T>& term : objective.terms()) {
    const Index size = term.function->size();
    if (!term.function->is_constraint()) {
      const double at_zero = term.weight * term.function->value(Buffer<T>(size));
      if (std::isfinite(at_zero))
        (is_square(term) ? squares_at_zero_ : others_at_zero_) += std::abs(at_zero);
      if (term.weight > 0) terms_.push_back(term);
    }
    const bool needs_room =
        term.function->is_constraint() || std::isnan(term.function->conjugate(Buffer<T>(size), 1));
    if (needs_room && size > projected_.size()) projected_ = Buffer<T>(size);
  }
  values_.resize(terms_.size());
}

template <class T>
void ErrorEstimate<T>::follow(Index done, ConstView<T> x) {
  if (done < 8 || 2 * done < 3 * newer_iteration_) return;
  std::swap(older_, newer_);
  copy(x, newer_);
  newer_iteration_ = done;
}

template <class T>
void ErrorEstimate<T>::add_exact(const Term<T>& term, ConstView<T> image) {
  if (!term.function->is_constraint()) add_value(term, term.weight * term.function->value(image));
}

template <class T>
void ErrorEstimate<T>::add_value(const Term<T>& term, double value) {
  objective_ += value;
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    if (terms_[k].function == term.function) values_[k] = value;
  }
}

template <class T>
void ErrorEstimate<T>::add_dual(const Term<T>& term, ConstView<T> image, ConstView<T> dual,
                                const Communicator* comm) {
  double value = 0;
  if (term.function->is_constraint()) {
    const View<T> projected = View<T>(projected_).first(image.size());
    term.function->prox(image, {1}, projected);
    const double size = std::max(squared_norm(image), squared_norm(projected));
    infeasibility_ += std::sqrt(ratio(squared_distance(image, field_of(projected)), size));
  } else {
    value = sum_over(comm, term.weight * term.function->value(image));
  }
  add_value(term, value);
  const double conjugate = sum_over(comm, term.function->conjugate(dual, term.weight));
  mismatch_ += std::isnan(conjugate)
                   ? mismatch_by_prox(term, image, dual, value)
                   : std::abs(value + conjugate - sum_over(comm, dot(dual, image)));
}

// The proximal map leaves the image in place exactly if the dual is a subgradient there.
template <class T>
double ErrorEstimate<T>::mismatch_by_prox(const Term<T>& term, ConstView<T> image,
                                          ConstView<T> dual, double value) {
  const double force = squared_norm(dual);
  const double step = force > 0 ? std::sqrt(squared_norm(image) / force) : 0;
  if (step == 0) return 0;
  const View<T> near = View<T>(projected_).first(image.size());
  assign(near, times(1, image), times(step, dual));
  term.function->prox(near, {static_cast<T>(step * term.weight)}, near);
  const double value_near =
      term.function->is_constraint() ? 0 : term.weight * term.function->value(near);
  assign(near, times(1, image), times(-1, near));
  return std::abs(value - value_near - dot(dual, near)) + squared_norm(near) / step;
}

template <class T>
void ErrorEstimate<T>::conclude(ConstView<T> x, double imbalance, double force, Field<T> stiffness,
                                Progress& progress) {
  constexpr double kEpsilon = std::numeric_limits<T>::epsilon();
  const double mismatch = mismatch_;
  const double infeasibility = infeasibility_;
  const double objective = take_objective();
  const double travelled = std::sqrt(slab_.total(squared_distance(x, field_of(older_), stiffness)));
  const double rounding = kEpsilon * std::sqrt(slab_.total(squared_norm(x, stiffness)));
  const double error = ratio(mismatch + imbalance * travelled, std::abs(objective));

  // Where nothing opposes the data the force itself vanishes, and its early size has to serve.
  note_force(force);
  // The duals of a lone non-smooth term cancel instead of fading, so they are asked less.
  const bool lone_kink = terms_.size() == 1 && !terms_[0].function->is_smooth();
  const double share = terms_.size() > 1 ? 1e-10 : lone_kink ? 1e-2 : 1e-6;
  const double least_force = std::max(share, 1e3 * kEpsilon) * largest_force_;
  const double unbalanced =
      ratio(std::max(0.0, imbalance - 2 * rounding), std::max(force, least_force));

  // An optimum of zero has no relative error; it is reached when only rounding is left.
  const bool at_zero = travelled <= 64 * rounding && is_rounding(std::abs(objective), x);
  progress.objective = objective;
  // An iterate may stray outside a function's domain on its way.
  if (std::isinf(objective) && std::isfinite(travelled)) {
    progress.residual = kInfinity;
    return;
  }
  progress.residual =
      std::max(at_zero ? 0 : std::max(error, unbalanced * unbalanced), infeasibility);
}

template <class T>
double ErrorEstimate<T>::take_objective() {
  mismatch_ = infeasibility_ = 0;
  return std::exchange(objective_, 0);
}

template <class T>
bool ErrorEstimate<T>::is_rounding(double objective, ConstView<T> x) const {
  constexpr double kNoise = 32 * std::numeric_limits<T>::epsilon();
  // Data that enter through bounds or as counts give the objective no finite scale at zero.
  const double at_zero = squares_at_zero_ + others_at_zero_;
  if (at_zero > 0 && objective > kNoise * at_zero) return false;
  double level = kNoise * (kNoise * squares_at_zero_ + others_at_zero_);
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    const Term<T>& term = terms_[k];
    const double spread =
        std::sqrt(slab_.total(squared_norm(x)) * static_cast<double>(term.function->size()));
    if (is_square(term)) continue;
    const double own = kNoise / 32 * term.weight * (term.op ? term.op->norm() : 1) * spread;
    // The rounding of a heavy term is no excuse for a light one.
    if (terms_.size() > 1 && values_[k] > 2 * own) return false;
    level += own;
  }
  return objective <= level;
}

template class ErrorEstimate<float>;
template class ErrorEstimate<double>;

}  // namespace edgewise::detail
