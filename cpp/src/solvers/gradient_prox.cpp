#include "solvers/gradient_prox.hpp"

#include <cmath>

#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "solvers/diagonal_steps.hpp"
#include "solvers/gradient_prox_strips.hpp"
#include "solvers/momentum.hpp"

namespace edgewise::detail {

template <class T>
bool GradientProx<T>::fits(const PlacedTerm<T>& term) {
  if (!term.template op_as<Gradient>()) return false;
  if (const auto* norm = term.template function_as<GroupNorm>()) {
    const kernels::Stencil<T> stencil = term.template op_as<Gradient>()->stencil();
    const Index block = element_count(Shape(stencil.extent, stencil.extent + stencil.axes));
    return norm->components() == 1 || norm->step_groups() == stencil.cells ||
           norm->step_groups() == block;
  }
  const auto* squares = term.template function_as<LeastSquares>();
  return squares && squares->target().min() == 0 && squares->target().max() == 0;
}

template <class T>
GradientProx<T>::GradientProx(PlacedTerm<T> term, const Box<T>* bounds, const Start<T>& start,
                              Slab slab)
    : slab_(std::move(slab)),
      term_(std::move(term)),
      bounds_(bounds),
      stencil_(term_.template op_as<Gradient>()->stencil()),
      dual_(term_.op->rows()),
      ahead_(dual_.size()) {
  recall<T>(start, term_, dual_);

  const auto* norm = term_.template function_as<GroupNorm>();
  if (norm && norm->step_groups() < stencil_.cells) {
    coupled_cells_ = norm->step_groups();
    norm = nullptr;
  } else if (!norm || norm->delta().max() > 0)
    shrink_ = Buffer<T>(term_.function->step_groups());

  ascent_.grouped = norm && norm->components() > 1;
  ascent_.radius =
      norm ? scaled(norm->weights().field(), term_.weight) : Field<T>{static_cast<T>(kInfinity)};
  ascent_.shrink = field_of(shrink_);
  ascent_.field_stride = stencil_.cells;
  ascent_.dual = dual_.data();
  const Index bytes_per_cell = sizeof(T) * (4 + 2 * stencil_.axes);
  if (!term_.template op_as<Gradient>()->spacing().empty() &&
      (stencil_.cells * bytes_per_cell > Index{3} << 20 || !slab_.is_whole()))
    sweep_.emplace(term_.op->domain(), bytes_per_cell);
}

template <class T>
void GradientProx<T>::set_step(ConstView<T> step) {
  if (dual_step_.empty()) {
    dual_step_ = Buffer<T>(stencil_.cells);
    dual_before_ = Buffer<T>::copy_of(dual_);
  }
  step_ = field_of(step);
  ascent_.step = field_of(dual_step_);
  // Gershgorin: the row sums of |D| step |D|^T bound the curvature of the dual problem. A run of
  // accelerated steps is stable up to 4/3 of its inverse.
  constexpr T kLongStep = 1.15;
  fill(ahead_, 1);
  term_.op->adjoint_absolute(ahead_, dual_step_);
  assign(dual_step_, times(step_, dual_step_));
  term_.op->apply_absolute(dual_step_, ahead_);
  const Index cells = stencil_.cells;
  parallel_ranges(cells, [&](Index begin, Index end) {
    for (Index k = 1; k < stencil_.axes; ++k) {
      for (Index i = begin; i < end; ++i) ahead_[i] = std::max(ahead_[i], ahead_[k * cells + i]);
    }
  });
  if (coupled_cells_ > 0) share_largest<T>(View<T>(ahead_).first(cells), coupled_cells_);
  parallel_each(cells, [&](Index i) { dual_step_[i] = ahead_[i] > 0 ? kLongStep / ahead_[i] : 0; });

  update_shrink();
}

template <class T>
void GradientProx<T>::set_step(double step, double dual_step) {
  step_ = {static_cast<T>(step)};
  ascent_.step = {static_cast<T>(dual_step)};
  update_shrink();
}

// Huber's function and the square add a quadratic to the conjugate, whose prox shrinks the dual.
template <class T>
void GradientProx<T>::update_shrink() {
  const Index cells = stencil_.cells;
  const auto* norm = term_.template function_as<GroupNorm>();
  const Values<T>& weights =
      norm ? norm->weights() : term_.template function_as<LeastSquares>()->weights();
  for (Index offset = 0; offset < shrink_.size(); offset += cells) {
    parallel_each(cells, [&](Index i) {
      const double weight = term_.weight * weights[offset + i];
      const double softness = value_at(ascent_.step, i) * (norm ? norm->delta()[offset + i] : 1);
      shrink_[offset + i] = static_cast<T>(weight > 0 ? weight / (weight + softness) : 0);
    });
  }
}

template <class T>
void GradientProx<T>::descend(const T* dual, ConstView<T> from, T* x, Index begin,
                              Index end) const {
  constexpr T kUnbounded = std::numeric_limits<T>::infinity();
  const kernels::Descent<T> descent = {dual,
                                       from.data(),
                                       step_,
                                       bounds_ ? bounds_->lower().field() : Field<T>{-kUnbounded},
                                       bounds_ ? bounds_->upper().field() : Field<T>{kUnbounded},
                                       x};
  kernels::table<T>().stencil.descend(stencil_, descent, begin, end);
}

template <class T>
void GradientProx<T>::ascend_coupled(Index begin, Index end) {
  constexpr Index kChunk = 512;  // three passes, within the first-level cache
  const kernels::Table<T>& table = kernels::table<T>();
  const auto* norm = term_.template function_as<GroupNorm>();
  const kernels::Groups<T> groups = {coupled_cells_, norm->components(),
                                     scaled(norm->weights().field(), term_.weight),
                                     norm->delta().field()};
  kernels::Ascent<T> free = ascent_;
  free.dual = ahead_.data();
  free.ahead = nullptr;
  for (; begin < end; begin += kChunk) {
    const Index stop = std::min(begin + kChunk, end);
    for (Index at = 0; at < stencil_.cells; at += coupled_cells_)
      table.stencil.ascend(stencil_, free, at + begin, at + stop);
    table.function.group_prox_conjugate(groups, ascent_.step, ahead_.data(), ahead_.data(), begin,
                                        stop);
    for (Index at = 0; at < dual_.size(); at += coupled_cells_) {
      table.vector.combine({{1 + ascent_.momentum}, &ahead_[at]}, {{-ascent_.momentum}, &dual_[at]},
                           {}, &dual_[at], begin, stop);
    }
  }
}

template <class T>
void GradientProx<T>::apply(ConstView<T> from, Index steps, View<T> x) {
  slab_.fill_ghosts<T>(dual_);
  subdomains_ ? step_strips(from, steps, x)
  : sweep_    ? step_tiles(from, steps, x)
              : step_whole(from, steps, x);
  parallel_ranges(stencil_.cells, [&](Index begin, Index end) {
    descend(dual_.data(), from, x.data(), begin, end);
  });
  slab_.clear_ghosts<T>(dual_);
  slab_.clear_ghosts(x);
}

template <class T>
void GradientProx<T>::step_tiles(ConstView<T> from, Index steps, View<T> x) {
  std::array<kernels::Ascent<T>, SkewedSweep::kDeepest> plan;
  const auto primal = [&](Index k, Index begin, Index end) {
    descend(plan[k].from, from, x.data(), begin, end);
  };
  const auto dual = [&](Index k, Index begin, Index end) {
    kernels::table<T>().stencil.ascend(stencil_, plan[k], begin, end);
  };
  Momentum momentum(0, 2);
  if (!sweep_) return;
  // Each step spoils one more ghost slice, and the last must stay right.
  const Index depth =
      std::min(sweep_->depth(), slab_.is_whole() ? steps : slab_.ghost_slices() - 1);
  for (Index done = 0; done < steps; done += depth) {
    const Index run = std::min(depth, steps - done);
    if (done > 0) {
      slab_.fill_ghosts<T>(dual_);
      slab_.fill_ghosts<T>(ahead_);
    }
    for (Index k = 0; k < run; ++k) {
      plan[k] = ascent_;
      plan[k].x = x.data();
      plan[k].from = done + k == 0 ? dual_.data() : ahead_.data();
      plan[k].ahead = ahead_.data();
      plan[k].momentum = static_cast<T>(momentum.next());
    }
    sweep_->run(run, std::cref(primal), std::cref(dual));
  }
}

template <class T>
void GradientProx<T>::step_whole(ConstView<T> from, Index steps, View<T> x) {
  const auto ascend = kernels::table<T>().stencil.ascend;
  ascent_.x = x.data();
  ascent_.from = dual_.data();
  Momentum momentum(0, 2);  // a warm start needs no slow start
  for (Index k = 0; k < steps; ++k) {
    parallel_ranges(stencil_.cells, [&](Index begin, Index end) {
      descend(ascent_.from, from, x.data(), begin, end);
    });
    ascent_.momentum = static_cast<T>(momentum.next());
    ascent_.ahead = k + 1 < steps ? ahead_.data() : nullptr;
    if (coupled_cells_ > 0) {
      parallel_ranges(
          coupled_cells_, [&](Index begin, Index end) { ascend_coupled(begin, end); }, 4);
      std::swap(dual_, ahead_);
    } else {
      parallel_ranges(stencil_.cells,
                      [&](Index begin, Index end) { ascend(stencil_, ascent_, begin, end); });
    }
    ascent_.from = ahead_.data();
  }
}

template <class T>
double GradientProx<T>::travel() {
  const Index cells = stencil_.cells;
  const View<T> inverse_step = View<T>(ahead_).first(cells);
  parallel_each(cells,
                [&](Index i) { inverse_step[i] = dual_step_[i] > 0 ? 1 / dual_step_[i] : 0; });
  double total = 0;
  for (Index offset = 0; offset < dual_.size(); offset += cells) {
    total += squared_distance(ConstView<T>(dual_).subspan(offset, cells),
                              Field<T>{1, &dual_before_[offset]}, field_of(inverse_step));
  }
  copy(dual_, dual_before_);
  return slab_.total(total);
}

template <class T>
void GradientProx<T>::assess(ConstView<T> x, ErrorEstimate<T>& estimate) {
  term_.op->apply(x, ahead_);
  slab_.clear_ghosts<T>(ahead_);
  estimate.add_dual(term_, ahead_, dual_, slab_.comm());
}

template class GradientProx<float>;
template class GradientProx<double>;

}  // namespace edgewise::detail
