#pragma once

#include "kernels/simd.hpp"

// Forward differences and their adjoint, a vector of cells at a time.
namespace edgewise::kernels::EDGEWISE_ISA {

/// Where a row of cells lies in its block.
template <class T, int Axes, bool Curved>
class Row {
 public:
  static constexpr int kAxes = Axes;
  static constexpr int kLast = Axes - 1;

  Row(const Stencil<T>& stencil, Index cell) : s_(stencil), number_(cell / stencil.extent[kLast]) {
    start_ = number_ * length();
    block_ = number_;
    stride_[kLast] = 1;
    for (int k = kLast - 1; k >= 0; --k) {
      stride_[k] = stride_[k + 1] * s_.extent[k + 1];
      position_[k] = block_ % s_.extent[k];
      block_ /= s_.extent[k];
    }
  }

  Index start() const { return start_; }
  Index length() const { return s_.extent[kLast]; }

  void advance() {
    ++number_;
    start_ += length();
    for (int k = kLast - 1; k >= 0; --k) {
      if (++position_[k] < s_.extent[k]) return;
      position_[k] = 0;
    }
    ++block_;
  }

  /// The gradient at cells i, i + 1, ... Vectors that touch an end of the row come as a Part.
  template <class Lanes>
  void gradient(Lanes lanes, const T* x, Index i, Vec<T> (&out)[Axes]) const {
    const Vec<T> own = s_.own_sign * lanes.load(x + i);
    for (int k = 0; k < kLast; ++k) {
      if (has_next(k)) {
        out[k] = lanes.load(x + i + stride_[k]) + own;
      } else if (has_seam(0)) {
        const Index* exits = s_.exits[0] + seam_offset(i);
        out[k] = generate(lanes, [&](int lane) { return x[exits[lane]]; }) + own;
      } else {
        out[k] = Vec<T>{};
      }
    }
    const auto followed = with_next(lanes, i);
    const Vec<T> beyond = kAtEnd<Lanes> && has_seam(1) ? x[s_.exits[1][number_]] + own : Vec<T>{};
    out[kLast] = followed.select(followed.load(x + i + 1) + own, beyond);

    if constexpr (Curved) {
      const Index m = i - block_start();
      const Vec<T> cross = lanes.load(s_.metric[1] + m);
      const Vec<T> first = lanes.load(s_.metric[0] + m) * out[0] + cross * out[1];
      out[1] = cross * out[0] + lanes.load(s_.metric[2] + m) * out[1];
      out[0] = first;
    } else {
      for (int k = 0; k < Axes; ++k) out[k] *= s_.scale[k];
    }
  }

  template <class Lanes>
  Vec<T> adjoint(Lanes lanes, const T* dual, Index i) const {
    Vec<T> outflow = flux(lanes, dual, kLast, i);
    if (!has_seam(1)) outflow = with_next(lanes, i).select(outflow, Vec<T>{});
    const auto preceded = with_previous(lanes, i);
    const T entering = kAtEnd<Lanes> && i == start_ && has_seam(1)
                           ? seam_flux(dual, s_.entries[1] + 2 * number_)
                           : 0;
    Vec<T> inflow = preceded.select(flux(preceded, dual, kLast, i - 1), splat(entering));
    for (int k = 0; k < kLast; ++k) {
      if (has_next(k) || has_seam(0)) outflow += flux(lanes, dual, k, i);
      if (position_[k] > 0) {
        inflow += flux(lanes, dual, k, i - stride_[k]);
      } else if (has_seam(0)) {
        const Index* entries = s_.entries[0] + 2 * seam_offset(i);
        inflow += generate(lanes, [&](Index lane) { return seam_flux(dual, entries + 2 * lane); });
      }
    }
    return inflow + s_.own_sign * outflow;
  }

  /// Another thread may have read the ends of rows across a seam. Taking them back a few rows
  /// early keeps the stores from waiting.
  template <class Lanes>
  void reclaim(Lanes /*lanes*/, T* address) const {
    if (kAtEnd<Lanes> && has_seam(0)) __builtin_prefetch(address + 4 * length(), 1);
  }

 private:
  template <class Lanes>
  static constexpr bool kAtEnd = sizeof(Lanes) > 1;

  bool has_next(int axis) const { return position_[axis] + 1 < s_.extent[axis]; }
  bool has_seam(int axis) const { return Curved && s_.exits[axis] != nullptr; }
  Index block_start() const { return block_ * s_.extent[0] * s_.extent[1]; }
  Index seam_offset(Index i) const { return block_ * length() + i - start_; }

  Whole<T> with_next(Whole<T> lanes, Index /*i*/) const { return lanes; }
  Whole<T> with_previous(Whole<T> lanes, Index /*i*/) const { return lanes; }
  Part<T> with_next(Part<T> lanes, Index i) const {
    return {0, lanes.end - (i + lanes.end == start_ + length() ? 1 : 0)};
  }
  Part<T> with_previous(Part<T> lanes, Index i) const { return {i == start_ ? 1 : 0, lanes.end}; }

  template <class Lanes, class Value>
  static Vec<T> generate(Lanes lanes, Value value) {
    T values[kWidth<T>] = {};
    for (int lane = 0; lane < lanes.end; ++lane) values[lane] = value(lane);
    return load_as<Vec<T>>(values);
  }

  /// What the dual at cell i sends along an axis.
  template <class Lanes>
  Vec<T> flux(Lanes lanes, const T* dual, int axis, Index i) const {
    if constexpr (Curved) {
      const Index m = i - block_start();
      return lanes.load(s_.metric[axis] + m) * lanes.load(dual + i) +
             lanes.load(s_.metric[axis + 1] + m) * lanes.load(dual + s_.component_stride + i);
    } else {
      return s_.scale[axis] * lanes.load(dual + axis * s_.component_stride + i);
    }
  }

  T seam_flux(const T* dual, const Index* entry) const {
    const int axis = entry[0] >= s_.cells ? 1 : 0;
    const Index i = entry[0] - axis * s_.cells;
    return s_.metric[axis][entry[1]] * dual[i] +
           s_.metric[axis + 1][entry[1]] * dual[s_.component_stride + i];
  }

  // A copy, so that the compiler need not reload it after every store.
  const Stencil<T> s_;
  Index number_;
  Index start_;
  Index block_;
  Index stride_[Axes];
  Index position_[Axes] = {};
};

template <class T, int Axes, bool Curved, class Body>
[[gnu::flatten]] void walk_rows(const Stencil<T>& stencil, Index begin, Index end, Body body) {
  const auto part = [](Index count) {
    return Part<T>{0, static_cast<int>(min<Index>(count, kWidth<T>))};
  };
  for (Row<T, Axes, Curved> row(stencil, begin); row.start() < end; row.advance()) {
    Index i = max(begin, row.start());
    const Index stop = min(end, row.start() + row.length());
    body(row, part(stop - i), i);
    for (i += kWidth<T>; i + kWidth<T> < stop; i += kWidth<T>) body(row, Whole<T>{}, i);
    if (i < stop) body(row, part(stop - i), i);
  }
}

/// Calls body(row, lanes, i) for the vectors that tile cells [begin, end) of an array.
template <class T, class Body>
void for_flat_cells(const Stencil<T>& stencil, Index begin, Index end, Body body) {
  if (begin == end) return;
  switch (stencil.axes) {
    case 1:
      return walk_rows<T, 1, false>(stencil, begin, end, body);
    case 2:
      return walk_rows<T, 2, false>(stencil, begin, end, body);
    case 3:
      return walk_rows<T, 3, false>(stencil, begin, end, body);
    default:
      return walk_rows<T, 4, false>(stencil, begin, end, body);
  }
}

/// The same on any grid.
template <class T, class Body>
void for_cells(const Stencil<T>& stencil, Index begin, Index end, Body body) {
  if (stencil.metric[0] == nullptr) return for_flat_cells(stencil, begin, end, body);
  if (begin < end) walk_rows<T, 2, true>(stencil, begin, end, body);
}

}  // namespace edgewise::kernels::EDGEWISE_ISA
