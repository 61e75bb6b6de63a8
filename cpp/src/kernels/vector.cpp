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

}  // namespace

template <class T>
VectorKernels<T> vector_kernels() {
  return {combine<T>, dot<T>, squared_distance<T>, dense_rows<T>, dense_columns<T>};
}

template VectorKernels<float> vector_kernels();
template VectorKernels<double> vector_kernels();

}  // namespace edgewise::kernels::EDGEWISE_ISA
