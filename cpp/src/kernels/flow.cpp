#include "kernels/stencil_rows.hpp"

namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

using Floats = Vec<float>;

Floats clamp(Floats x, Floats lower, Floats upper) { return min(upper, max(lower, x)); }

/// The four samples around each position, with the weights of Keys' cubic.
struct Taps {
  Integers<float> places[4];
  Floats weights[4];

  Taps(Floats position, Index length) {
    const auto last = static_cast<int>(length - 1);
    position = clamp(position, Floats{}, splat(static_cast<float>(last)));
    const auto whole = __builtin_convertvector(position, Integers<float>);
    for (int k = 0; k < 4; ++k)
      places[k] = min(max(whole + (k - 1), Integers<float>{}), Integers<float>{} + last);
    // The customary -0.5 smooths more at half pixels, which draws the flow towards them.
    constexpr float kSharpness = -0.7F;
    const Floats t = position - __builtin_convertvector(whole, Floats);
    const Floats s = 1.0F - t;
    weights[0] = kSharpness * t * s * s;
    weights[3] = kSharpness * t * t * s;
    weights[1] = s * s * (1.0F + 2.0F * t) - weights[3];
    weights[2] = t * t * (1.0F + 2.0F * s) - weights[0];
  }
};

void warp(const Warp& warp, Index row) {
  const Index cells = warp.rows * warp.columns;
  for_lanes<float>(0, warp.columns, [=, w = warp](auto lanes, Index column) {
    const Index at = row * w.columns + column;
    const Floats x = iota<float>() + static_cast<float>(column) + lanes.load(w.flow + at);
    const Floats y = static_cast<float>(row) + lanes.load(w.flow + cells + at);
    const Taps across(x, w.columns);
    const Taps down(y, w.rows);
    for (Index plane = 0; plane < kConstancies * cells; plane += cells) {
      Floats sum{};
      for (int r = 0; r < 4; ++r) {
        const auto start = down.places[r] * static_cast<int>(w.columns);
        Floats line{};
        for (int c = 0; c < 4; ++c)
          line += across.weights[c] * gather(w.from + plane, start + across.places[c]);
        sum += down.weights[r] * line;
      }
      lanes.store(w.to + plane + at, sum);
    }
    const auto inside = (x > -0.5F) & (x < static_cast<float>(w.columns) - 0.5F) & (y > -0.5F) &
                        (y < static_cast<float>(w.rows) - 0.5F);
    lanes.store(w.in_view + at, inside ? splat(1.0F) : Floats{});
  });
}

// The misfit's prox has no closed form for several terms. One sweep of coordinate ascent on its
// multipliers, which persist, is exact for one term and leaves the same fixed points.
void descend(const Stencil<float>& stencil, const LinearFlow& problem, float step, Index begin,
             Index end) {
  const Index cells = stencil.cells;
  walk_rows<float, 2, false>(
      stencil, begin, end, [=, f = problem](const auto& row, auto lanes, Index i) {
        Floats old[2];
        Floats free[2];
        Floats centre[2];
        for (int k = 0; k < 2; ++k) {
          centre[k] = lanes.load(f.centre + k * cells + i);
          old[k] = lanes.load(f.flow + k * cells + i) - centre[k];
          free[k] = old[k] - step * row.adjoint(lanes, f.dual + k * cells, i);
        }
        Floats slopes[kConstancies][2];
        Floats multipliers[kConstancies];
        for (int c = 0; c < kConstancies; ++c) {
          multipliers[c] = lanes.load(f.multipliers + c * cells + i);
          for (int k = 0; k < 2; ++k) {
            slopes[c][k] = lanes.load(f.terms + (3 * c + k) * cells + i);
            free[k] -= step * multipliers[c] * slopes[c][k];
          }
        }
        const auto bounded = [&](int k) { return clamp(free[k], splat(-f.reach), splat(f.reach)); };
        for (int c = 0; c < kConstancies; ++c) {
          const Floats* a = slopes[c];
          const Floats residual =
              lanes.load(f.terms + (3 * c + 2) * cells + i) + a[0] * bounded(0) + a[1] * bounded(1);
          const Floats next =
              clamp(multipliers[c] + residual / (step * (a[0] * a[0] + a[1] * a[1]) + 1e-20F),
                    splat(-1.0F), splat(1.0F));
          for (int k = 0; k < 2; ++k) free[k] -= step * (next - multipliers[c]) * a[k];
          lanes.store(f.multipliers + c * cells + i, next);
        }
        for (int k = 0; k < 2; ++k) {
          lanes.store(f.flow + k * cells + i, centre[k] + bounded(k));
          lanes.store(f.ahead + k * cells + i, centre[k] + 2.0F * bounded(k) - old[k]);
        }
      });
}

void ascend(const Stencil<float>& stencil, const LinearFlow& problem, float step, Index begin,
            Index end) {
  const Index cells = stencil.cells;
  walk_rows<float, 2, false>(
      stencil, begin, end, [=, f = problem](const auto& row, auto lanes, Index i) {
        Floats dual[2][2];
        Floats squares = splat(kTiny<float>);
        for (int k = 0; k < 2; ++k) {
          row.gradient(lanes, f.ahead + k * cells, i, dual[k]);
          for (int axis = 0; axis < 2; ++axis) {
            dual[k][axis] = lanes.load(f.dual + (2 * axis + k) * cells + i) + step * dual[k][axis];
            squares += dual[k][axis] * dual[k][axis];
          }
        }
        const Floats factor =
            min(splat(1.0F), lanes.load(f.weights + i) * inverse_sqrt<float>(squares));
        for (int k = 0; k < 2; ++k) {
          for (int axis = 0; axis < 2; ++axis)
            lanes.store(f.dual + (2 * axis + k) * cells + i, factor * dual[k][axis]);
        }
      });
}

FidelitySums sums(const Stencil<float>& stencil, const LinearFlow& f, Index begin, Index end) {
  const Index cells = stencil.cells;
  Sum<float> values;
  Sum<float> slacks;
  walk_rows<float, 2, false>(stencil, begin, end, [&](const auto& row, auto lanes, Index i) {
    Floats squares{};
    Floats pairing{};
    Floats move[2];
    Floats force[2];
    for (int k = 0; k < 2; ++k) {
      Floats slope[2];
      row.gradient(lanes, f.flow + k * cells, i, slope);
      for (int axis = 0; axis < 2; ++axis) {
        squares += slope[axis] * slope[axis];
        pairing += slope[axis] * lanes.load(f.dual + (2 * axis + k) * cells + i);
      }
      move[k] = lanes.load(f.flow + k * cells + i) - lanes.load(f.centre + k * cells + i);
      force[k] = row.adjoint(lanes, f.dual + k * cells, i);
    }
    Floats value = lanes.load(f.weights + i) * sqrt(squares);
    for (int c = 0; c < kConstancies; ++c) {
      const Floats multiplier = lanes.load(f.multipliers + c * cells + i);
      Floats residual = lanes.load(f.terms + (3 * c + 2) * cells + i);
      for (int k = 0; k < 2; ++k) {
        const Floats slope = lanes.load(f.terms + (3 * c + k) * cells + i);
        residual += slope * move[k];
        force[k] += multiplier * slope;
      }
      value += abs(residual);
      pairing += multiplier * residual;
    }
    Floats slack = value - pairing;
    for (int k = 0; k < 2; ++k) slack += force[k] * move[k] + f.reach * abs(force[k]);
    const Floats counted = lanes.select(splat(1.0F), Floats{});
    values.add(counted, value);
    slacks.add(counted, slack);
  });
  return {values.total(), slacks.total()};
}

// Forgetful selection: of more than half the values, the least and the greatest are not the median.
void median(const float* padded, Index stride, float* out, Index count) {
  for_lanes<float>(0, count, [=](auto lanes, Index i) {
    constexpr int kAll = kMedianSide * kMedianSide;
    constexpr int kKept = kAll / 2 + 2;
    const auto value = [&](int k) {
      return lanes.load(padded + k / kMedianSide * stride + k % kMedianSide + i);
    };
    const auto order = [](Floats& a, Floats& b) {
      const Floats least = min(a, b);
      b = max(a, b);
      a = least;
    };
    Floats kept[kKept];
#pragma GCC unroll 16
    for (int k = 0; k < kKept; ++k) kept[k] = value(k);
#pragma GCC unroll 16
    for (int size = kKept; size >= 3; --size) {
      const int pairs = size / 2;
      const int lower_half = size - pairs;
#pragma GCC unroll 8
      for (int k = 0; k < pairs; ++k) order(kept[k], kept[size - 1 - k]);
#pragma GCC unroll 8
      for (int k = 1; k < lower_half; ++k) {
        order(kept[0], kept[k]);
        order(kept[size - 1 - k], kept[size - 1]);
      }
      if (size > 3) kept[0] = value(2 * kKept - size);
    }
    lanes.store(out + i, kept[1]);
  });
}

}  // namespace

FlowKernels flow_kernels() { return {warp, descend, ascend, sums, median}; }

}  // namespace edgewise::kernels::EDGEWISE_ISA
