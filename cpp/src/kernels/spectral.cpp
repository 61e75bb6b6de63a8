#include "kernels/simd.hpp"

// One-sided Jacobi rotations on one matrix per lane. Unlike the eigenvalues of a Gram matrix they
// keep the digits of small singular values, and colour edges are nearly of rank one.
namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

template <class T>
Vec<T> inner_product(const Vec<T>* a, const Vec<T>* b, Index size) {
  Vec<T> sum{};
  for (Index c = 0; c < size; ++c) sum += a[c] * b[c];
  return sum;
}

/// Makes two rows orthogonal. Returns the lanes in which they were far from it.
template <class T>
Integers<T> rotate(Vec<T>* a, Vec<T>* b, Index size) {
  const Vec<T> aa = inner_product<T>(a, a, size);
  const Vec<T> bb = inner_product<T>(b, b, size);
  const Vec<T> inverse_scale = T{1} / max(aa + bb, splat(kTiny<T>));
  const Vec<T> cross = T{2} * inner_product<T>(a, b, size) * inverse_scale;
  const Vec<T> excess = (bb - aa) * inverse_scale;
  const Vec<T> steep =
      cross / max(abs(excess) + sqrt(excess * excess + cross * cross), abs(cross) + kTiny<T>);
  const Vec<T> tangent = excess < T{0} ? -steep : steep;
  const Vec<T> cosine = inverse_sqrt<T>(T{1} + tangent * tangent);
  for (Index c = 0; c < size; ++c) {
    const Vec<T> first = a[c];
    a[c] = cosine * (first - tangent * b[c]);
    b[c] = cosine * (b[c] + tangent * first);
  }
  return abs(cross) > 16 * kEpsilon<T>;
}

/// Leaves in the work area rows that are orthogonal, with the singular values as their lengths.
template <class T, class Lanes>
Vec<T>* orthogonal_rows(const Matrices<T>& m, Lanes lanes, const T* x) {
  auto* rows = reinterpret_cast<Vec<T>*>(m.work);
  for (Index r = 0; r < m.rows; ++r) {
    for (Index c = 0; c < m.columns; ++c)
      rows[r * m.columns + c] = lanes.load(x + r * m.row_stride + c * m.column_stride);
  }
  for (int sweep = 0; sweep < 60; ++sweep) {
    Integers<T> moved{};
    for (Index r = 0; r < m.rows; ++r) {
      for (Index s = 0; s < r; ++s)
        moved |= rotate<T>(rows + s * m.columns, rows + r * m.columns, m.columns);
    }
    if (m.rows <= 2 || !any<T>(moved)) break;
  }
  return rows;
}

template <class T>
void singular_values(const Matrices<T>& matrices, const T* x, T* out, Index out_stride, Index begin,
                     Index end) {
  for_lanes<T>(begin, end, [=, m = matrices](auto lanes, Index i) {
    const Vec<T>* row = orthogonal_rows(m, lanes, x + i);
    for (Index r = 0; r < m.rows; ++r, row += m.columns) {
      lanes.store(out + r * out_stride + (i - begin), sqrt(inner_product<T>(row, row, m.columns)));
    }
  });
}

template <class T>
void clip(const Matrices<T>& matrices, Field<T> radius, const T* x, T* out, Index begin,
          Index end) {
  for_lanes<T>(begin, end, [=, m = matrices](auto lanes, Index i) {
    Vec<T>* rows = orthogonal_rows(m, lanes, x + i);
    Vec<T>* kept = rows + m.rows * m.columns;
    Vec<T>* cuts = kept + m.columns;
    for (Index k = 0; k < m.rows; ++k) {
      const Vec<T> squared =
          inner_product<T>(rows + k * m.columns, rows + k * m.columns, m.columns) + kTiny<T>;
      const Vec<T> inverse = inverse_sqrt<T>(squared);
      cuts[k] = max(T{1} - read(lanes, radius, i) * inverse, Vec<T>{});
      for (Index c = 0; c < m.columns; ++c) rows[k * m.columns + c] *= inverse;
    }
    for (Index r = 0; r < m.rows; ++r) {
      const Index at = i + r * m.row_stride;
      for (Index c = 0; c < m.columns; ++c) kept[c] = lanes.load(x + at + c * m.column_stride);
      for (Index k = 0; k < m.rows; ++k) {
        const Vec<T>* direction = rows + k * m.columns;
        const Vec<T> along = cuts[k] * inner_product<T>(kept, direction, m.columns);
        for (Index c = 0; c < m.columns; ++c) kept[c] -= along * direction[c];
      }
      for (Index c = 0; c < m.columns; ++c) lanes.store(out + at + c * m.column_stride, kept[c]);
    }
  });
}

}  // namespace

template <class T>
SpectralKernels<T> spectral_kernels() {
  return {singular_values<T>, clip<T>};
}

template SpectralKernels<float> spectral_kernels();
template SpectralKernels<double> spectral_kernels();

}  // namespace edgewise::kernels::EDGEWISE_ISA
