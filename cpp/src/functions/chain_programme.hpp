#pragma once

#include <algorithm>

#include "edgewise/core/values.hpp"

namespace edgewise::detail {

/// Doubles of work space per sample.
inline constexpr Index kProgrammeWork = 8;

/// Total variation on one chain by dynamic programming (Johnson 2013; Kolmogorov, Pock and Rolinek
/// 2016). The derivative of the best cost so far is piecewise linear in the next sample. Each edge
/// clips it at both ends, which adds two knots and drops those it passes, so the time is linear.
///
/// sample(i), up(i) and down(i) give the data and the weights of edge (i, i + 1); store(i, x)
/// receives the solution from the end backwards.
template <class Sample, class Up, class Down, class Store>
void solve_chain(Index length, const Sample& sample, const Up& up, const Down& down,
                 const Store& store, double* work) {
  double least = sample(0);
  double greatest = least;
  for (Index i = 1; i < length; ++i) {
    least = std::min<double>(least, sample(i));
    greatest = std::max<double>(greatest, sample(i));
  }
  const double centre = least / 2 + greatest / 2;
  // No edge carries more than this, and a larger weight would swamp the data in the sums.
  const double heaviest = (greatest - least) * static_cast<double>(length);

  struct Knot {
    double position;
    double slope;
    double intercept;
  };
  struct Window {
    double lower;
    double upper;
  };
  auto* windows = reinterpret_cast<Window*>(work);
  Knot* front = reinterpret_cast<Knot*>(work + 2 * length) + length;
  Knot* back = front - 1;
  double left_level = 0;
  double right_level = 0;
  for (Index i = 0; i < length; ++i) {
    const bool last = i + 1 == length;
    const double y = sample(i) - centre;
    const double low = last ? 0 : -std::min<double>(down(i), heaviest);
    const double high = last ? 0 : std::min<double>(up(i), heaviest);

    Knot left = {0, 1, left_level - y - low};
    for (; front <= back && left.slope * front->position + left.intercept < 0; ++front) {
      left.slope += front->slope;
      left.intercept += front->intercept;
    }
    Knot right = {0, -1, high + y - right_level};
    for (; front <= back && right.slope * back->position + right.intercept < 0; --back) {
      right.slope += back->slope;
      right.intercept += back->intercept;
    }
    left.position = -left.intercept / left.slope;
    right.position = std::max(left.position, -right.intercept / right.slope);
    windows[i] = {left.position, right.position};
    *--front = left;
    *++back = right;
    left_level = low;
    right_level = high;
  }

  double x = windows[length - 1].lower;
  for (Index i = length - 1; i >= 0; --i) {
    x = std::min(std::max(x, windows[i].lower), windows[i].upper);
    store(i, x + centre);
  }
}

/// The same solution by the taut string of kernels/chain.cpp, which needs no work space and is
/// quicker on noisy data. Gives up, returning false, if it reads the samples too often.
template <class Sample, class Up, class Down, class Store>
bool pull_string(Index length, const Sample& sample, const Up& up, const Down& down,
                 const Store& store) {
  Index steps = 0;
  double sum = 0;
  for (Index first = 0; first < length;) {
    if (steps > 6 * first + std::min<Index>(length / 4, 65536) + 64) return false;
    const double base = sample(first);
    double floor = -kInfinity;
    double ceiling = kInfinity;
    Index floor_at = first;
    Index ceiling_at = first;
    Index last = first;
    double level = 0;
    for (;; ++last, ++steps) {
      sum += sample(last) - base;
      const bool at_end = last + 1 == length;
      const double inverse = 1 / static_cast<double>(last - first + 1);
      const double low = (at_end ? sum : sum - down(last)) * inverse;
      const double high = (at_end ? sum : sum + up(last)) * inverse;
      if (high < floor || low > ceiling) {
        const bool falls = high < floor;
        last = falls ? floor_at : ceiling_at;
        level = falls ? floor : ceiling;
        sum = falls ? down(last) : -up(last);
        break;
      }
      level = low;
      if (at_end) break;
      floor_at = low >= floor ? last : floor_at;
      ceiling_at = high <= ceiling ? last : ceiling_at;
      floor = std::max(floor, low);
      ceiling = std::min(ceiling, high);
    }
    for (; first <= last; ++first) store(first, base + level);
  }
  return true;
}

}  // namespace edgewise::detail
