#include <utility>

#include "kernels/simd.hpp"

namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

template <class T>
void combine(Scaled<T> a, Scaled<T> b, Scaled<T> c, T* out, Index begin, Index end) {
  for_lanes<T>(begin, end, [=](auto lanes, Index i) {
    Vec<T> sum = read(lanes, a.coefficient, i) * lanes.load(a.values + i);
    if (b.values != nullptr) sum += read(lanes, b.coefficient, i) * lanes.load(b.values + i);
    if (c.values != nullptr) sum += read(lanes, c.coefficient, i) * lanes.load(c.values + i);
    lanes.store(out + i, sum);
  });
}

template <class T>
[[gnu::flatten]] double dot(const T* x, const T* y, Index begin, Index end) {
  Sum<T> sum;
  for_lanes<T>(begin, end,
               [&](auto lanes, Index i) { sum.add(lanes.load(x + i), lanes.load(y + i)); });
  return sum.total();
}

template <class T>
[[gnu::flatten]] double squared_distance(const T* x, Field<T> y, Field<T> weight, Index begin,
                                         Index end) {
  Sum<T> sum;
  for_lanes<T>(begin, end, [&](auto lanes, Index i) {
    const Vec<T> difference = lanes.select(lanes.load(x + i) - read(lanes, y, i), Vec<T>{});
    sum.add(read(lanes, weight, i), difference, difference);
  });
  return sum.total();
}

// Four rows at a time share the loads of the vector and hide the latency of the additions.
constexpr int kRowBlock = 4;

template <class T, int Rows>
[[gnu::flatten]] void row_block(const T* rows, Index columns, const T* x, T* out) {
  Vec<T> sums[Rows] = {};
  for_lanes<T>(0, columns, [&](auto lanes, Index i) {
    for (int r = 0; r < Rows; ++r)
      sums[r] += lanes.load(rows + r * columns + i) * lanes.load(x + i);
  });
  for (int r = 0; r < Rows; ++r) out[r] = sum_lanes<T, kWidth<T>>(sums[r]);
}

template <class T>
void dense_rows(const T* matrix, Index columns, const T* x, T* out, Index begin, Index end) {
  Index row = begin;
  for (; row + kRowBlock <= end; row += kRowBlock) {
    row_block<T, kRowBlock>(matrix + row * columns, columns, x, out + row);
  }
  for (; row < end; ++row) row_block<T, 1>(matrix + row * columns, columns, x, out + row);
}

template <class T, int Rows>
void add_rows(const T* rows, Index columns, const T* y, T* out, Index begin, Index end) {
  T factors[Rows];
  for (int r = 0; r < Rows; ++r) factors[r] = y[r];
  for_lanes<T>(begin, end, [=](auto lanes, Index i) {
    Vec<T> sum = lanes.load(out + i);
    for (int r = 0; r < Rows; ++r) sum += factors[r] * lanes.load(rows + r * columns + i);
    lanes.store(out + i, sum);
  });
}

template <class T>
void dense_columns(const T* matrix, Index rows, Index columns, const T* y, T* out, Index begin,
                   Index end) {
  for (Index i = begin; i < end; ++i) out[i] = 0;
  Index row = 0;
  for (; row + kRowBlock <= rows; row += kRowBlock) {
    add_rows<T, kRowBlock>(matrix + row * columns, columns, y + row, out, begin, end);
  }
  for (; row < rows; ++row)
    add_rows<T, 1>(matrix + row * columns, columns, y + row, out, begin, end);
}

/// A block of the product whose sums fill the registers. Only its last vector may be partial.
template <class T, int Rows, int Vectors, class Lanes>
[[gnu::flatten, gnu::noinline]] void product_block(const Product<T>& p, Index row, Index column,
                                                   Lanes last) {
  Vec<T> sums[Rows][Vectors] = {};
  const auto load = [&](const T* from, int v) {
    return v + 1 < Vectors ? Whole<T>{}.load(from + v * kWidth<T>)
                           : last.load(from + v * kWidth<T>);
  };
  for (Index k = 0; k < p.depth; ++k) {
    Vec<T> right[Vectors];
#pragma GCC unroll 4
    for (int v = 0; v < Vectors; ++v) right[v] = load(p.right + k * p.right_stride + column, v);
#pragma GCC unroll 8
    for (int r = 0; r < Rows; ++r) {
      const T left = p.left[(row + r) * p.row_stride + k * p.depth_stride];
#pragma GCC unroll 4
      for (int v = 0; v < Vectors; ++v) sums[r][v] += left * right[v];
    }
  }
#pragma GCC unroll 8
  for (int r = 0; r < Rows; ++r) {
    T* out = p.out + (row + r) * p.out_stride + column;
#pragma GCC unroll 4
    for (int v = 0; v < Vectors; ++v) {
      const Vec<T> value = p.factor * sums[r][v] + (p.keep == 0 ? Vec<T>{} : p.keep * load(out, v));
      v + 1 < Vectors ? Whole<T>{}.store(out + v * kWidth<T>, value)
                      : last.store(out + v * kWidth<T>, value);
    }
  }
}

template <class T, int Vectors, class Lanes>
void product_strip(const Product<T>& p, Index row, Index end, Index column, Lanes last) {
  for (; row + 6 <= end; row += 6) product_block<T, 6, Vectors>(p, row, column, last);
  for (; row < end; ++row) product_block<T, 1, Vectors>(p, row, column, last);
}

template <class T>
void multiply(const Product<T>& p, Index begin, Index end) {
  constexpr int kVectors = kVectorBytes == 64 ? 4 : 2;
  Index column = 0;
  for (; column + kVectors * kWidth<T> <= p.columns; column += kVectors * kWidth<T>)
    product_strip<T, kVectors>(p, begin, end, column, Whole<T>{});
  for (; column < p.columns; column += kWidth<T>)
    product_strip<T, 1>(p, begin, end, column,
                        Part<T>{0, static_cast<int>(min<Index>(kWidth<T>, p.columns - column))});
}

/// Interleaves the lower or the upper halves of two vectors.
template <int Half, class V, int... Lane>
V interleave(V a, V b, std::integer_sequence<int, Lane...> /*lanes*/) {
  constexpr int kCount = sizeof...(Lane);
  return shuffle<(Half * kCount / 2 + Lane / 2 + Lane % 2 * kCount)...>(a, b);
}

template <class T>
void transpose_square(const T* from, Index from_stride, T* to, Index to_stride) {
  constexpr int kSide = kWidth<T>;
  constexpr std::make_integer_sequence<int, kSide> kLanes;
  Vec<T> rows[kSide];
#pragma GCC unroll 16
  for (int r = 0; r < kSide; ++r) rows[r] = Whole<T>{}.load(from + r * from_stride);
#pragma GCC unroll 4
  for (int round = 1; round < kSide; round *= 2) {
    Vec<T> mixed[kSide];
#pragma GCC unroll 8
    for (Index r = 0; r < kSide / 2; ++r) {
      mixed[2 * r] = interleave<0>(rows[r], rows[r + kSide / 2], kLanes);
      mixed[2 * r + 1] = interleave<1>(rows[r], rows[r + kSide / 2], kLanes);
    }
#pragma GCC unroll 16
    for (int r = 0; r < kSide; ++r) rows[r] = mixed[r];
  }
#pragma GCC unroll 16
  for (int r = 0; r < kSide; ++r) Whole<T>{}.store(to + r * to_stride, rows[r]);
}

template <class T>
[[gnu::flatten]] void transpose(const T* from, Index from_stride, Index rows, Index columns, T* to,
                                Index to_stride) {
  constexpr Index kSide = kWidth<T>;
  for (Index r = 0; r < rows; r += kSide) {
    for (Index c = 0; c < columns; c += kSide) {
      if (r + kSide <= rows && c + kSide <= columns) {
        // The long side is strided, which the hardware does not prefetch.
        for (Index k = 2 * kSide; k < 3 * kSide; ++k) {
          if (rows > columns)
            __builtin_prefetch(from + min(r + k, rows - 1) * from_stride + c);
          else
            __builtin_prefetch(to + min(c + k, columns - 1) * to_stride + r, 1);
        }
        transpose_square(from + r * from_stride + c, from_stride, to + c * to_stride + r,
                         to_stride);
        continue;
      }
      for (Index i = r; i < min(r + kSide, rows); ++i) {
        for (Index j = c; j < min(c + kSide, columns); ++j)
          __builtin_memcpy(to + j * to_stride + i, from + i * from_stride + j, sizeof(T));
      }
    }
  }
}

template <class T>
[[gnu::flatten]] Range<T> range(const T* x, Index begin, Index end) {
  Vec<T> least = splat(x[begin]);
  Vec<T> greatest = least;
  Vec<T> invalid{};
  for_lanes<T>(begin, end, [&](auto lanes, Index i) {
    const Vec<T> value = lanes.select(lanes.load(x + i), least);
    least = min(least, value);
    greatest = max(greatest, value);
    invalid = value == value ? invalid : value;  // NOLINT(misc-redundant-expression): finds NaN
  });
  Range<T> found = {least[0], greatest[0]};
  for (int lane = 1; lane < kWidth<T>; ++lane)
    found = {min<T>(found.least, least[lane]), max<T>(found.greatest, greatest[lane])};
  const T poison = sum_lanes<T, kWidth<T>>(invalid);
  return {found.least + poison, found.greatest + poison};
}

}  // namespace

template <class T>
VectorKernels<T> vector_kernels() {
  return {combine<T>,       dot<T>,      squared_distance<T>, dense_rows<T>,
          dense_columns<T>, multiply<T>, transpose<T>,        range<T>};
}

template VectorKernels<float> vector_kernels();
template VectorKernels<double> vector_kernels();

}  // namespace edgewise::kernels::EDGEWISE_ISA
