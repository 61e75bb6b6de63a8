#pragma once

#include "edgewise/functions/box.hpp"
#include "edgewise/operators/gradient.hpp"
#include "edgewise/solvers/nested_pdhg.hpp"
#include "solvers/error_estimate.hpp"
#include "solvers/skewed_sweep.hpp"
#include "solvers/terms.hpp"

namespace edgewise::detail {

/// Approximates the proximal map of a penalty on the gradient, with bounds, by accelerated steps
/// on its dual. The dual persists, so each call starts where the last one ended.
template <class T>
class GradientProx {
 public:
  static bool fits(const PlacedTerm<T>& term);

  /// `bounds` may be null, and must outlive this object. On a slab, the arrays that are passed in
  /// need their ghosts filled.
  GradientProx(PlacedTerm<T> term, const Box<T>* bounds, const Start<T>& start, Slab slab = {});

  /// Sets the step of the proximal map. The array must stay alive.
  void set_step(ConstView<T> step);
  /// The same with one step for all entries, and a given step for the dual.
  void set_step(double step, double dual_step);
  /// From now on the dual takes its steps on one strip at a time.
  void decompose(const Subdomains& subdomains);

  void apply(ConstView<T> from, Index steps, View<T> x);

  /// The squared distance that the dual has moved since the last call, in the metric of its steps.
  double travel();
  void assess(ConstView<T> x, ErrorEstimate<T>& estimate);
  const PlacedTerm<T>& term() const { return term_; }
  ConstView<T> dual() const { return dual_; }
  void finish(Result<T>& result) { remember(result, term_, slab_.gathered(std::move(dual_))); }

  void persist(Archive& archive) {
    archive(slab_.stored(dual_), slab_.stored(dual_before_), slab_.stored_with_ghosts(dual_step_),
            slab_.stored_with_ghosts(shrink_));
  }

 private:
  void update_shrink();
  /// A dual step for a norm that couples several channels. It leaves the dual in `ahead_` and its
  /// extrapolation in `dual_`.
  void ascend_coupled(Index begin, Index end);
  void descend(const T* dual, ConstView<T> from, T* x, Index begin, Index end) const;
  void step_whole(ConstView<T> from, Index steps, View<T> x);
  void step_tiles(ConstView<T> from, Index steps, View<T> x);
  void step_strips(ConstView<T> from, Index steps, View<T> x);
  void step_strip(Index strip, ConstView<T> from, Index steps, T* dual, T* ahead, T* x) const;

  Slab slab_;
  PlacedTerm<T> term_;
  const Box<T>* bounds_;
  kernels::Stencil<T> stencil_;
  /// The cells of one channel if the norm couples several, and otherwise zero.
  Index coupled_cells_ = 0;
  Field<T> step_{};
  kernels::Ascent<T> ascent_{};
  Buffer<T> dual_;
  /// The extrapolated dual during `apply`, and free in between.
  Buffer<T> ahead_;
  Buffer<T> dual_before_;
  Buffer<T> dual_step_;
  Buffer<T> shrink_;
  /// For plain arrays that outgrow the cache.
  std::optional<SkewedSweep> sweep_;
  std::optional<Subdomains> subdomains_;
  /// The odd strips' own dual, its extrapolation and x, while they run beside the even ones.
  Buffer<T> odd_work_;
};

}  // namespace edgewise::detail
