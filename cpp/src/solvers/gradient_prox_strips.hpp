#pragma once

#include "edgewise/core/interrupt.hpp"
#include "solvers/gradient_prox.hpp"
#include "solvers/momentum.hpp"

// Domain decomposition of the dual problem. Its constraints hold cell by cell, so a dual that no
// strip can improve is optimal. Strips of x have no such property, because the penalty couples
// them.
namespace edgewise::detail {

template <class T>
void GradientProx<T>::decompose(const Subdomains& subdomains) {
  require(!term_.template op_as<Gradient>()->spacing().empty(),
          "domain decomposition takes the gradient of a plain array");
  const Index slices = stencil_.extent[0];
  require(subdomains.count >= 1 && subdomains.count <= std::max<Index>(1, slices / 2),
          "an array of ", slices, " slices takes 1 to ", std::max<Index>(1, slices / 2),
          " subdomains, not ", subdomains.count);
  // Strips that run at once must not touch.
  const Index widest = std::max<Index>(0, slices / subdomains.count - 2);
  const Index overlap =
      subdomains.overlap.value_or(std::min(widest, ceil_div(slices, 4 * subdomains.count)));
  require(overlap >= 0 && overlap <= widest, "the overlap must be from 0 to ", widest, ", not ",
          overlap);
  subdomains_ = Subdomains{subdomains.count, overlap, subdomains.parallel && subdomains.count > 1};
  if (subdomains_->parallel) odd_work_ = Buffer<T>(2 * dual_.size() + stencil_.cells);
}

template <class T>
void GradientProx<T>::step_strip(Index strip, ConstView<T> from, Index steps, T* dual, T* ahead,
                                 T* x) const {
  const Subdomains parts = subdomains_.value_or(Subdomains{});
  const Index cells = stencil_.cells;
  const Index slices = stencil_.extent[0];
  const Index slice = cells / slices;
  const Index begin = slices * strip / parts.count * slice;
  const Index end =
      std::min(slices * (strip + 1) / parts.count + parts.overlap.value_or(0), slices) * slice;
  const Index after = std::min(end + slice, cells);
  for (Index at = 0; at < dual_.size(); at += cells) {
    const Index before = at + std::max<Index>(begin - slice, 0);
    std::copy(dual + before, dual + at + after, ahead + before);
  }
  kernels::Ascent<T> ascent = ascent_;
  ascent.x = x;
  ascent.from = ascent.ahead = ahead;
  ascent.dual = dual;
  Momentum momentum(0, 2);
  for (Index k = 0; k < steps; ++k) {
    InterruptScope::check();
    descend(ahead, from, x, begin, after);
    ascent.momentum = static_cast<T>(momentum.next());
    kernels::table<T>().stencil.ascend(stencil_, ascent, begin, end);
  }
}

template <class T>
void GradientProx<T>::step_strips(ConstView<T> from, Index steps, View<T> x) {
  const Index count = subdomains_.value_or(Subdomains{}).count;
  if (odd_work_.empty()) {
    // As one task, which flushes subnormal numbers.
    return parallel_for(1, [&](Index /*task*/) {
      for (Index strip = 0; strip < count; ++strip)
        step_strip(strip, from, steps, dual_.data(), ahead_.data(), x.data());
    });
  }
  const View<T> odd_dual = View<T>(odd_work_).first(dual_.size());
  copy(dual_, odd_dual);
  parallel_for(count, [&](Index strip) {
    if (strip % 2 == 0)
      return step_strip(strip, from, steps, dual_.data(), ahead_.data(), x.data());
    step_strip(strip, from, steps, odd_dual.data(), &odd_work_[dual_.size()],
               &odd_work_[2 * dual_.size()]);
  });
  assign(dual_, times(0.5, dual_), times(0.5, odd_dual));
}

}  // namespace edgewise::detail
