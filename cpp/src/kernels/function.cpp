#include "kernels/fidelity.hpp"

namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

template <class T, class Lanes>
Vec<T> group_norm(const Groups<T>& groups, Lanes lanes, const T* x) {
  if (groups.components == 1) return abs(lanes.load(x));
  Vec<T> squares{};
  for (Index k = 0; k < groups.components; ++k) {
    const Vec<T> component = lanes.load(x + k * groups.count);
    squares += component * component;
  }
  return sqrt(squares);
}

/// Multiplies each group by factor(lanes, i, norm).
template <class T, class Factor>
void rescale(const Groups<T> groups, const T* x, T* out, Index begin, Index end, Factor factor) {
  for_lanes<T>(begin, end, [=](auto lanes, Index i) {
    const Vec<T> scale = factor(lanes, i, max(group_norm(groups, lanes, x + i), splat(kTiny<T>)));
    for (Index k = 0; k < groups.components; ++k) {
      lanes.store(out + k * groups.count + i, scale * lanes.load(x + k * groups.count + i));
    }
  });
}

template <class T>
[[gnu::flatten]] double group_value(const Groups<T>& groups, const T* x, Index begin, Index end) {
  const bool rounded = groups.delta.scale != 0;
  Sum<T> sum;
  for_lanes<T>(begin, end, [&](auto lanes, Index i) {
    Vec<T> norm = group_norm(groups, lanes, x + i);
    if (rounded) {
      const Vec<T> delta = read(lanes, groups.delta, i);
      norm = norm < delta ? T{0.5} * norm * (norm / delta) : norm - T{0.5} * delta;
    }
    sum.add(read(lanes, groups.weight, i), norm);
  });
  return sum.total();
}

template <class T>
[[gnu::flatten]] double group_conjugate(const Groups<T>& groups, const T* v, Index begin,
                                        Index end) {
  Sum<T> sum;
  Vec<T> excess{};
  for_lanes<T>(begin, end, [&](auto lanes, Index i) {
    const Vec<T> norm = group_norm(groups, lanes, v + i);
    const Vec<T> radius = read(lanes, groups.weight, i);
    excess += max(norm - radius * (1 + 16 * kEpsilon<T>), Vec<T>{});
    if (groups.delta.scale != 0) {
      sum.add(read(lanes, groups.delta, i), norm, norm / max(radius, splat(kTiny<T>)));
    }
  });
  return sum_lanes<T, kWidth<T>>(excess) > 0 ? __builtin_inf() : sum.total() / 2;
}

template <class T>
void group_gradient(const Groups<T>& groups, const T* x, T* out, Index begin, Index end) {
  rescale(groups, x, out, begin, end, [=](auto lanes, Index i, Vec<T> norm) {
    return read(lanes, groups.weight, i) / max(norm, read(lanes, groups.delta, i));
  });
}

template <class T>
void group_prox(const Groups<T>& groups, Field<T> step, const T* x, T* out, Index begin,
                Index end) {
  rescale(groups, x, out, begin, end, [=](auto lanes, Index i, Vec<T> norm) {
    const Vec<T> threshold = read(lanes, step, i) * read(lanes, groups.weight, i);
    return T{1} - threshold / max(norm, threshold + read(lanes, groups.delta, i));
  });
}

template <class T>
void group_prox_conjugate(const Groups<T>& groups, Field<T> step, const T* v, T* out, Index begin,
                          Index end) {
  rescale(groups, v, out, begin, end, [=](auto lanes, Index i, Vec<T> norm) {
    const Vec<T> radius = read(lanes, groups.weight, i);
    return radius / max(norm, radius + read(lanes, step, i) * read(lanes, groups.delta, i));
  });
}

template <class T>
void quadratic_gradient(Field<T> target, Field<T> weight, const T* x, T* out, Index begin,
                        Index end) {
  for_lanes<T>(begin, end, [=](auto lanes, Index i) {
    lanes.store(out + i, read(lanes, weight, i) * (lanes.load(x + i) - read(lanes, target, i)));
  });
}

template <class T>
void quadratic_prox(Field<T> target, Field<T> weight, Field<T> step, const T* x, T* out,
                    Index begin, Index end) {
  for_lanes<T>(begin, end, [=](auto lanes, Index i) {
    const Vec<T> pull = read(lanes, step, i) * read(lanes, weight, i);
    lanes.store(out + i, (lanes.load(x + i) + pull * read(lanes, target, i)) / (T{1} + pull));
  });
}

template <class T>
void quadratic_prox_conjugate(Field<T> target, Field<T> weight, Field<T> step, const T* v, T* out,
                              Index begin, Index end) {
  for_lanes<T>(begin, end, [=](auto lanes, Index i) {
    const Vec<T> sigma = read(lanes, step, i);
    const Vec<T> w = read(lanes, weight, i);
    lanes.store(out + i, (lanes.load(v + i) - sigma * read(lanes, target, i)) * (w / (w + sigma)));
  });
}

template <class T>
void clamp(Field<T> lower, Field<T> upper, const T* x, T* out, Index begin, Index end) {
  for_lanes<T>(begin, end, [=](auto lanes, Index i) {
    lanes.store(out + i, min(read(lanes, upper, i), max(read(lanes, lower, i), lanes.load(x + i))));
  });
}

// Newton's method for the level above which the entries add up to 1. It only ever drops entries.
template <class T>
void simplex_descend(Index entries, Index stride, T step, const T* costs, T* x, T* ahead,
                     Index begin, Index end) {
  for_lanes<T>(begin, end, [=](auto lanes, Index i) {
    const Index last = i + entries * stride;
    Vec<T> top = splat(static_cast<T>(-__builtin_inf()));
    for (Index at = i; at < last; at += stride) {
      const Vec<T> moved =
          lanes.load(x + at) - step * (lanes.load(costs + at) + lanes.load(ahead + at));
      lanes.store(ahead + at, moved);
      top = max(top, moved);
    }
    Vec<T> depth = splat(T{1});
    const auto excess = [&](Index at) {
      return max(lanes.load(ahead + at) - top + depth, Vec<T>{});
    };
    for (Vec<T> before = splat(static_cast<T>(entries + 1));;) {
      Vec<T> sum{};
      Vec<T> count{};
      for (Index at = i; at < last; at += stride) {
        sum += excess(at);
        count += excess(at) > T{0} ? splat(T{1}) : Vec<T>{};
      }
      // A lane that has ended stays as it is, whatever its neighbours still need.
      const auto open = count < before;
      depth = open ? depth - (sum - T{1}) / count : depth;
      if (!any<T>(open & (count > T{1}))) break;
      before = open ? count : Vec<T>{};
    }
    for (Index at = i; at < last; at += stride) {
      const Vec<T> next = excess(at);
      lanes.store(ahead + at, T{2} * next - lanes.load(x + at));
      lanes.store(x + at, next);
    }
  });
}

}  // namespace

template <class T>
FunctionKernels<T> function_kernels() {
  return {group_value<T>,    group_conjugate<T>,          group_gradient<T>,
          group_prox<T>,     group_prox_conjugate<T>,     quadratic_gradient<T>,
          quadratic_prox<T>, quadratic_prox_conjugate<T>, clamp<T>,
          fidelity_sums<T>,  simplex_descend<T>};
}

template FunctionKernels<float> function_kernels();
template FunctionKernels<double> function_kernels();

}  // namespace edgewise::kernels::EDGEWISE_ISA
