#include "solvers/error_estimate.hpp"

#include <cmath>
#include <utility>

#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

double ratio(double part, double whole) { return part == 0 ? 0 : part / whole; }

}  // namespace

template <class T>
ErrorEstimate<T>::ErrorEstimate(const Objective<T>& objective, ConstView<T> start)
    : older_(Buffer<T>::copy_of(start)), newer_(Buffer<T>::copy_of(start)) {
  for (const Term<T>& term : objective.terms()) {
    const Index size = term.function->size();
    if (!term.function->is_constraint()) {
      const double at_zero = term.weight * term.function->value(Buffer<T>(size));
      if (std::isfinite(at_zero)) objective_at_zero_ += std::abs(at_zero);
    } else if (size > projected_.size()) {
      projected_ = Buffer<T>(size);
    }
  }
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
  if (!term.function->is_constraint()) objective_ += term.weight * term.function->value(image);
}

template <class T>
void ErrorEstimate<T>::add_dual(const Term<T>& term, ConstView<T> image, ConstView<T> dual) {
  double value = 0;
  if (term.function->is_constraint()) {
    const View<T> projected = View<T>(projected_).first(image.size());
    term.function->prox(image, {1}, projected);
    const double size = std::max(squared_norm(image), squared_norm(projected));
    infeasibility_ += std::sqrt(ratio(squared_distance(image, field_of(projected)), size));
  } else {
    value = term.weight * term.function->value(image);
  }
  objective_ += value;
  mismatch_ += std::abs(value + term.function->conjugate(dual, term.weight) - dot(dual, image));
}

template <class T>
void ErrorEstimate<T>::conclude(ConstView<T> x, double imbalance, double force, Field<T> stiffness,
                                Progress& progress) {
  constexpr double kEpsilon = std::numeric_limits<T>::epsilon();
  const double objective = std::exchange(objective_, 0);
  const double travelled = std::sqrt(squared_distance(x, field_of(older_), stiffness));
  const double rounding = kEpsilon * std::sqrt(squared_norm(x, stiffness));
  const double error =
      ratio(std::exchange(mismatch_, 0) + imbalance * travelled, std::abs(objective));

  // Where nothing opposes the data the force itself vanishes, and its early size has to serve.
  largest_force_ = std::max(largest_force_, force);
  const double unbalanced =
      ratio(std::max(0.0, imbalance - 2 * rounding), std::max(force, 1e-3 * largest_force_));

  // An optimum of zero has no relative error; it is reached when only rounding is left.
  const bool at_zero =
      std::abs(objective) <= 64 * kEpsilon * objective_at_zero_ && travelled <= 64 * rounding;
  progress.objective = objective;
  progress.residual = std::max(at_zero ? 0 : std::max(error, unbalanced * unbalanced),
                               std::exchange(infeasibility_, 0));
}

template class ErrorEstimate<float>;
template class ErrorEstimate<double>;

}  // namespace edgewise::detail
