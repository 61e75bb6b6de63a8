#pragma once

#include "core/archive.hpp"
#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/result.hpp"
#include "operators/slab.hpp"

namespace edgewise::detail {

/// Estimates the relative error in the objective where no duality gap is at hand.
///
/// For duals v of the terms f(A x), and r the sum of all A^T v and of exact subgradients,
///   objective - optimum <= sum of [f(A x) + f*(v) - <v, A x>] + <r, x - minimiser>.
/// Only the distance to the minimiser is unknown. The way travelled in the later half of the
/// iterations stands in for it. A method that crawls would look converged by that figure alone, so
/// r must also be small beside the forces that are meant to cancel in it.
template <class T>
class ErrorEstimate {
 public:
  ErrorEstimate(const Objective<T>& objective, ConstView<T> start, Slab slab = {});

  /// Call before every step.
  void follow(Index done, ConstView<T> x);

  /// Adds a term whose exact gradient or subgradient is part of r.
  void add_exact(const Term<T>& term, ConstView<T> image);
  /// Adds a term that is known through its dual. With `comm`, each rank has a share of it.
  void add_dual(const Term<T>& term, ConstView<T> image, ConstView<T> dual,
                const Communicator* comm = nullptr);

  /// Ends a round of additions. `imbalance` and `force` are the norms of r and of one of its
  /// large parts in the metric of the primal steps, whose inverse is `stiffness`.
  void conclude(ConstView<T> x, double imbalance, double force, Field<T> stiffness,
                Progress& progress);

  /// For a method so quick that the force may be gone by the first check.
  void note_force(double force) { largest_force_ = std::max(largest_force_, force); }

  ConstView<T> anchor() const { return older_; }
  /// The sum of the brackets above, over the terms added so far.
  double mismatch() const { return mismatch_; }
  /// Ends a round of additions, and gives the objective alone.
  double take_objective();

  void persist(Archive& archive) {
    archive(slab_.stored(older_), slab_.stored(newer_), newer_iteration_, largest_force_);
  }

 private:
  void add_value(const Term<T>& term, double value);
  double mismatch_by_prox(const Term<T>& term, ConstView<T> image, ConstView<T> dual, double value);
  /// True if rounding alone could account for an objective this small.
  bool is_rounding(double objective, ConstView<T> x) const;

  /// The unknowns that this rank holds.
  Slab slab_;
  std::vector<Term<T>> terms_;
  /// Of those terms, in the present round.
  std::vector<double> values_;
  Buffer<T> older_;
  Buffer<T> newer_;
  Buffer<T> projected_;
  Index newer_iteration_ = 0;
  double squares_at_zero_ = 0;
  double others_at_zero_ = 0;
  double largest_force_ = 0;

  double objective_ = 0;
  double mismatch_ = 0;
  double infeasibility_ = 0;
};

}  // namespace edgewise::detail
