#pragma once

#include "kernels/simd.hpp"

// Misfits that act on each entry alone.
namespace edgewise::kernels::EDGEWISE_ISA {

/// `share` is step * weight / (1 + step * weight) if the weight is constant.
template <class T, class Lanes>
Vec<T> fidelity_prox(const Fidelity<T>& fidelity, T step, T share, Lanes lanes, Index i, Vec<T> x) {
  if (fidelity.misfit == Misfit::kNone) return x;
  const Vec<T> target = lanes.load(fidelity.target + i);
  if (fidelity.misfit == Misfit::kSquared && fidelity.weight.entries == nullptr) {
    x += share * (target - x);
  } else if (const Vec<T> pull = step * read(lanes, fidelity.weight, i);
             fidelity.misfit == Misfit::kSquared) {
    x += pull / (T{1} + pull) * (target - x);
  } else if (fidelity.misfit == Misfit::kAbsolute) {
    x = max(x - pull, min(x + pull, target));
  } else {
    // The positive root of u^2 - (x - pull) u - pull * target, in the form that does not cancel.
    const Vec<T> half = T{0.5} * (x - pull);
    const Vec<T> larger = abs(half) + sqrt(half * half + pull * target);
    x = half >= T{0} ? larger : pull * target / larger;
  }
  return min(splat(fidelity.upper), max(splat(fidelity.lower), x));
}

/// x - y + y log(y / x), which is small where x is close to y.
inline double divergence(double x, double y) {
  if (y == 0) return x;
  const double excess = (x - y) / y;
  return y * (excess - (excess > -0.5 ? __builtin_log1p(excess) : __builtin_log(x / y)));
}

template <class T>
FidelitySums poisson_sums(const Fidelity<T>& f, const T* x, const T* pull, Index begin, Index end) {
  FidelitySums sums{};
  for (Index i = begin; i < end; ++i) {
    const double weight = f.weight.scale * (f.weight.entries != nullptr ? f.weight.entries[i] : 1);
    const double slope = weight + pull[i - begin];
    const double best =
        slope > 0 ? min<double>(f.upper, max<double>(f.lower, weight * f.target[i] / slope))
                  : f.upper;
    const double value = weight > 0 ? weight * divergence(x[i], f.target[i]) : 0;
    sums.value += value;
    sums.slack += value - (weight > 0 ? weight * divergence(best, f.target[i]) : 0) +
                  pull[i - begin] * (x[i] - best);
  }
  return sums;
}

template <class T>
[[gnu::flatten]] FidelitySums fidelity_sums(const Fidelity<T>& f, const T* x, const T* pull,
                                            Index begin, Index end) {
  if (f.misfit == Misfit::kPoisson) return poisson_sums(f, x, pull, begin, end);
  Sum<T> value;
  Sum<T> slack;
  const Vec<T> lower = splat(f.lower);
  const Vec<T> upper = splat(f.upper);
  for_lanes<T>(begin, end, [&](auto lanes, Index i) {
    // Everything counts from the target, so that a large offset in the data costs no digits.
    const Vec<T> target = lanes.load(f.target + i);
    const Vec<T> residual = lanes.load(x + i) - target;
    const Vec<T> weight = read(lanes, f.weight, i);
    const Vec<T> force = lanes.load(pull + (i - begin));
    const auto bounded = [&](Vec<T> free) {
      return lanes.select(min(upper - target, max(lower - target, free)), Vec<T>{});
    };
    if (f.misfit == Misfit::kSquared) {
      const Vec<T> best = bounded(force == T{0} ? Vec<T>{} : -force / weight);
      value.add(T{0.5} * weight, residual, residual);
      slack.add(residual - best, T{0.5} * weight * (residual + best) + force);
    } else {
      const Vec<T> best =
          bounded(abs(force) > weight ? -force * static_cast<T>(__builtin_inf()) : Vec<T>{});
      value.add(weight, abs(residual));
      slack.add(weight, abs(residual) - abs(best));
      slack.add(force, residual - best);
    }
  });
  return {value.total(), slack.total()};
}

}  // namespace edgewise::kernels::EDGEWISE_ISA
