#pragma once

#include "solvers/diagonal_steps.hpp"
#include "solvers/scales.hpp"

// What the self-balancing variants of PDHG share.
namespace edgewise::detail {

/// Moves a relaxed point on towards the result of the step that was taken from it.
template <class T>
void relax(Buffer<T>& base, const Buffer<T>& next, double relaxation) {
  assign(base, times(1 - relaxation, base), times(relaxation, next));
}

/// A term that is handled through its dual. `next_` values are the step's result, and the others
/// the relaxed point from which it was taken.
template <class T>
struct DualTerm : PlacedTerm<T> {
  DualTerm(const PlacedTerm<T>& term, DiagonalSteps<T> first_steps, const Start<T>& start,
           ConstView<T> x, const Slab& slab = {})
      : PlacedTerm<T>(term),
        slab(slab),
        steps(std::move(first_steps)),
        image(term.op->rows()),
        dual(image.size()) {
    term.op->apply(x, image);
    balance = recall<T>(start, term, dual);
    next_image = Buffer<T>::copy_of(image);
    next_dual = Buffer<T>::copy_of(dual);
    dual_before = Buffer<T>::copy_of(dual);
  }

  void ascend(ConstView<T> next_x, double relaxation) {
    relax(image, next_image, relaxation);
    relax(dual, next_dual, relaxation);
    this->op->apply(next_x, next_image);
    const Field<T> sigma = field_of(steps.sigma);
    assign(next_dual, times(1, dual), times(scaled(sigma, 2), next_image),
           times(scaled(sigma, -1), image));
    this->function->prox_conjugate(next_dual, sigma, this->weight, next_dual);
  }

  /// The squared distance that the dual has moved since the last call, in the metric of its steps.
  double travel() {
    const double squared = parallel_total(dual.size(), [&](Index i) {
      const double moved = next_dual[i] - dual_before[i];
      return moved * moved / steps.sigma[i];
    });
    copy(next_dual, dual_before);
    return squared;
  }

  /// The error bound is least when primal and dual have equally far to go in the metrics of their
  /// steps. The squared ways just travelled stand in for those distances, as in PDLP.
  void rebalance(double dual_over_primal, double least_factor) {
    if (!(dual_over_primal > 0 && std::isfinite(dual_over_primal))) return;
    const double factor = std::clamp(std::pow(dual_over_primal, 0.25), least_factor, 10.0);
    const double before = std::exchange(balance, std::clamp(balance * factor, 1e-8, 1e8));
    steps.multiply(balance / before);
  }

  void persist(Archive& archive) {
    archive(steps.sigma, slab.stored(steps.stiffness), balance, image, next_image, dual, next_dual,
            dual_before);
  }

  double mean_stiffness() const { return slab.mean<T>(steps.stiffness); }

  /// The unknowns that this rank holds.
  Slab slab;
  DiagonalSteps<T> steps;
  double balance = 1;
  Buffer<T> image;
  Buffer<T> next_image;
  Buffer<T> dual;
  Buffer<T> next_dual;
  Buffer<T> dual_before;
};

/// Least squares fix the scale of their dual steps. The other terms get an equal share of the
/// stiffness, at least `share`, so that nothing depends on the units of the data.
template <class T>
void set_initial_balance(std::vector<DualTerm<T>>& terms, double share,
                         const Objective<T>& objective, ConstView<T> x) {
  for (auto& term : terms) {
    if (curvature(term) == 0) continue;
    term.steps.multiply(kStepOverCurvature * curvature(term) / mean(term.steps.sigma));
    share = std::max(share, term.mean_stiffness());
  }
  if (share == 0) share = natural_stiffness<T>(objective, x);
  for (auto& term : terms) {
    if (curvature(term) == 0) term.steps.multiply(share / term.mean_stiffness());
    term.steps.multiply(term.balance);
  }
}

}  // namespace edgewise::detail
