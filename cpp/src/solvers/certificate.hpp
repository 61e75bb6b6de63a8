#pragma once

#include "solvers/dual_metric.hpp"

namespace edgewise::detail {

/// Throws, with the reason, unless every term is convex and has a known conjugate.
template <class T>
void require_certifiable(const Objective<T>& objective);

/// A lower bound on an objective, from duals that need not be feasible.
///
/// Duals v in the domains of the conjugates, whose A^T v add up to zero, prove that no objective is
/// below minus the sum of f*(v). Accelerated projections bring the given duals near both sets.
/// Conjugate gradients then balance them to rounding, and one factor shrinks them into the domains.
template <class T>
class Certificate {
 public:
  /// Duals by their terms' places. One that is empty is derived from x.
  using Duals = std::vector<ConstView<T>>;

  Certificate(const Objective<T>& objective, const Options<T>& options,
              Preconditioner<T> inverse_hessian);

  /// Returns the objective at x without its constraints. The calls below refer to that point.
  double evaluate(ConstView<T> x);
  /// By how much the point breaks constraints, relative to their arguments.
  double infeasibility();
  /// The best bound so far, less all that rounding may have added to it or taken off the objective.
  double lower_bound() const { return bound_ - rounding_; }
  double rounding() const { return rounding_; }

  /// Tries for a bound within `goal` of the objective, at about the cost of `effort` iterations.
  /// Unless it must `insist`, it gives up early. Returns the distance that these duals can reach.
  double improve(ConstView<T> x, const Duals& duals, double goal, Index effort, bool insist);

 private:
  struct Piece : Part<T> {
    Piece(const PlacedTerm<T>& term, ConstView<T> usual_mobility);

    bool acts_on_x;
    /// False if the signs say all that is known of the conjugate's domain.
    bool projects;
    ConstView<T> usual_mobility;
    /// Zero for entries that must stay zero.
    Buffer<T> mobility;
    /// The signs that each entry may take.
    Buffer<std::uint8_t> signs;
    bool has_one_sided = false;
    Buffer<T> ahead;
    Buffer<T> trial;
    double value = 0;
  };

  /// The distance from the objective to the duals' value, and what shrinking them should add.
  struct Forecast {
    double distance = 0;
    double loss = 0;
  };

  void adopt(ConstView<T> x, const Duals& duals);
  void find_signs(Piece& piece);
  static void project(const Piece& piece, ConstView<T> dual, View<T> out);
  /// One accelerated projection. If it is to `measure`, it returns the share by which the balanced
  /// duals stuck out of their domains.
  double approach(Index done, bool measure);
  /// Projects until the forecast meets the goal, or shows that it will not.
  Forecast settle(double goal, Index most_steps, bool insist);
  /// Balances the trial duals. False if more than rounding is left.
  bool balance(Index most_steps);
  bool absorb_in_bounds();
  /// The root mean square of an imbalance over the rounding of its entries.
  double in_roundings(ConstView<T> imbalance) const;
  /// Returns the bound of the balanced trial duals, and keeps it if it is the best.
  double conclude(ConstView<T> x);
  double conjugate_of_shrunk(Piece& piece, double shrinkage);
  void update_rounding(ConstView<T> x);

  DualMetric<T> metric_;
  std::vector<Piece> pieces_;
  AdjointSum<T> sum_;
  LinearDescent<T> linear_;
  Buffer<T> imbalance_;
  Buffer<T> shift_;
  /// See DualMetric::add_sizes.
  Buffer<T> sizes_;
  /// The imbalance that the duals of the best bound may really have.
  Buffer<T> doubt_;
  /// The loss from shrinking, over what the projections foretell.
  double caution_ = 1.5;
  double objective_ = 0;
  double bound_ = 0;
  double conjugate_sizes_ = 0;
  double rounding_ = 0;
};

}  // namespace edgewise::detail
