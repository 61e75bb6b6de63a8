#pragma once

#include <cmath>

#include "core/archive.hpp"
#include "core/random.hpp"
#include "solvers/terms.hpp"

// First guesses at steps, which do not depend on the units of the data.
namespace edgewise::detail {

/// A good dual step for least squares, as a share of their curvature.
inline constexpr double kStepOverCurvature = 0.2;

/// The mean second derivative of a least-squares term, and zero for any other.
template <class T>
double curvature(const PlacedTerm<T>& term) {
  const auto* squares = term.template function_as<LeastSquares>();
  if (!squares) return 0;
  const double total =
      parallel_total(squares->size(), [&](Index i) { return squares->weights()[i]; });
  return term.weight * total / static_cast<double>(squares->size());
}

/// One over a primal step: the force that the terms exert, over the way that x has to go.
template <class T>
double natural_stiffness(const Objective<T>& objective, ConstView<T> x) {
  const TermPool<T> pool(objective);
  double stiffness = 0;
  double distance = 0;
  const auto norm_of = [](const Term<T>& term) { return term.op ? term.op->norm() : 1; };
  for (const PlacedTerm<T>& term : pool.left()) {
    stiffness =
        std::max(stiffness,
                 curvature(term) * (term.op ? kStepOverCurvature * std::pow(norm_of(term), 2) : 1));
  }
  if (stiffness > 0) return stiffness;

  for (const PlacedTerm<T>& term : pool.left()) {
    if (!term.function->has_prox() || norm_of(term) == 0) continue;
    Buffer<T> best(term.function->size());
    term.function->prox(best, {T{1e12}}, best);
    const double way = std::sqrt(squared_norm(best)) / norm_of(term);
    if (std::isfinite(way)) distance = std::max(distance, way);
  }
  if (distance == 0) distance = std::sqrt(squared_norm(x));
  if (distance == 0) distance = std::sqrt(static_cast<double>(x.size()));
  double force = 0;
  for (const PlacedTerm<T>& term : pool.left()) {
    if (!term.function->has_prox() || term.function->is_constraint()) continue;
    // A long dual step from a random point ends at a typical subgradient.
    Buffer<T> dual(term.function->size());
    const double size = distance * norm_of(term) / std::sqrt(static_cast<double>(dual.size()));
    if (size == 0) continue;
    const double step = 1e4 * term.weight / size;
    parallel_each(dual.size(), [&](Index i) {
      dual[i] = static_cast<T>(step * size * (4 * hashed_uniform(i) - 2));
    });
    term.function->prox_conjugate(dual, {static_cast<T>(step)}, term.weight, dual);
    force = std::max(force, norm_of(term) * std::sqrt(squared_norm(dual)));
  }
  return force > 0 && std::isfinite(force) ? force / distance : 1;
}

/// When steps are adapted: ever more rarely, so that the method settles.
class Rebalancing {
 public:
  bool is_due(Index done) {
    if (done < next_) return false;
    next_ += std::max<Index>(10, done / 4);
    return true;
  }

  /// The factor on a dual step, from the squared ways of dual and primal in their steps' metrics.
  static double factor(double dual_way, double primal_way) {
    const double ratio = dual_way / primal_way;
    return ratio > 0 && std::isfinite(ratio) ? std::clamp(std::pow(ratio, 0.25), 0.25, 4.0) : 1;
  }

  void persist(Archive& archive) { archive(next_); }

 private:
  Index next_ = 10;
};

/// The squared distance from `before`, which then catches up.
template <class T>
double travel(const Buffer<T>& now, Buffer<T>& before) {
  const double squared = now.empty() ? 0 : squared_distance(now, field_of(before));
  copy(now, before);
  return squared;
}

}  // namespace edgewise::detail
