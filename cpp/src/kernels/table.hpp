#pragma once

#include "edgewise/core/field.hpp"

// The hot loops, as tables of functions on raw pointers. Each works on a range [begin, end) and
// on one thread. Only plain data may appear here: an inline function could be merged across
// instruction sets by the linker.
namespace edgewise::kernels {

/// coefficient * values; absent if `values` is null.
template <class T>
struct Scaled {
  Field<T> coefficient;
  const T* values;
};

template <class T>
struct VectorKernels {
  /// out = a + b + c
  void (*combine)(Scaled<T> a, Scaled<T> b, Scaled<T> c, T* out, Index begin, Index end);
  /// Sum of x * y.
  double (*dot)(const T* x, const T* y, Index begin, Index end);
  /// Sum of weight * (x - y)^2.
  double (*squared_distance)(const T* x, Field<T> y, Field<T> weight, Index begin, Index end);
  /// out = row-major matrix times x, for rows [begin, end).
  void (*dense_rows)(const T* matrix, Index columns, const T* x, T* out, Index begin, Index end);
  /// out = transposed matrix times y, for columns [begin, end).
  void (*dense_columns)(const T* matrix, Index rows, Index columns, const T* y, T* out, Index begin,
                        Index end);
};

inline constexpr int kSliceRows = 16;

/// Sixteen rows of a sparse matrix, interleaved entry by entry and padded with zeros.
template <class T>
struct Slice {
  const T* values;
  /// Each entry's column minus the column before it in its row. One of the two is null.
  const std::int16_t* short_steps;
  const std::int32_t* long_steps;
  /// The columns from which the first steps count, then the rows' numbers.
  const std::int32_t* header;
  std::int32_t length;
  std::int32_t rows;
};

template <class T>
struct SparseKernels {
  void (*multiply)(const Slice<T>* begin, const Slice<T>* end, const T* x, T* out);
  void (*multiply_absolute)(const Slice<T>* begin, const Slice<T>* end, const T* x, T* out);
};

/// Sum over groups of weight * huber(norm, delta). Group i holds entries i + k * count.
template <class T>
struct Groups {
  Index count;
  Index components;
  Field<T> weight;
  Field<T> delta;
};

template <class T>
struct FunctionKernels {
  double (*group_value)(const Groups<T>&, const T* x, Index begin, Index end);
  /// Infinite if a group lies outside its ball by more than rounding.
  double (*group_conjugate)(const Groups<T>&, const T* v, Index begin, Index end);
  void (*group_gradient)(const Groups<T>&, const T* x, T* out, Index begin, Index end);
  void (*group_prox)(const Groups<T>&, Field<T> step, const T* x, T* out, Index begin, Index end);
  void (*group_prox_conjugate)(const Groups<T>&, Field<T> step, const T* v, T* out, Index begin,
                               Index end);
  void (*quadratic_gradient)(Field<T> target, Field<T> weight, const T* x, T* out, Index begin,
                             Index end);
  void (*quadratic_prox)(Field<T> target, Field<T> weight, Field<T> step, const T* x, T* out,
                         Index begin, Index end);
  void (*quadratic_prox_conjugate)(Field<T> target, Field<T> weight, Field<T> step, const T* v,
                                   T* out, Index begin, Index end);
  void (*clamp)(Field<T> lower, Field<T> upper, const T* x, T* out, Index begin, Index end);
};

inline constexpr int kMostAxes = 4;

/// Forward differences on a stack of equal blocks. Component k of cell i is at k * cells + i.
template <class T>
struct Stencil {
  Index cells;
  int axes;
  Index extent[kMostAxes];
  T scale[kMostAxes];
  /// The coefficient of a cell in its own differences: -1, or +1 for absolute values.
  T own_sign;
  /// With two axes, a symmetric matrix (00, 01, 11) per cell of a block replaces `scale`.
  const T* metric[3];
  /// With `metric`, seams. For each cell on an axis's last line, the cell that follows it. For
  /// each on its first line a pair: the component (k * cells + i) that flows in, and cell i's
  /// place in its block. Null at a free edge.
  const Index* exits[2];
  const Index* entries[2];
};

/// x = clamp(start - step * adjoint(dual))
template <class T>
struct Descent {
  const T* dual;
  const T* start;
  Field<T> step;
  Field<T> lower;
  Field<T> upper;
  T* x;
};

/// new = project(shrink * (from + step * gradient(x))); ahead = new + momentum * (new - dual);
/// dual = new. `ahead` may be null. `radius` and `shrink` are per cell if `grouped`, else per
/// component.
template <class T>
struct Ascent {
  const T* x;
  const T* from;
  Field<T> step;
  bool grouped;
  Field<T> radius;
  Field<T> shrink;
  T momentum;
  T* dual;
  T* ahead;
};

template <class T>
struct StencilKernels {
  void (*gradient)(const Stencil<T>&, const T* x, T* out, Index begin, Index end);
  void (*adjoint)(const Stencil<T>&, const T* dual, T* out, Index begin, Index end);
  void (*descend)(const Stencil<T>&, const Descent<T>&, Index begin, Index end);
  void (*ascend)(const Stencil<T>&, const Ascent<T>&, Index begin, Index end);
};

template <class T>
struct Table {
  VectorKernels<T> vector;
  SparseKernels<T> sparse;
  FunctionKernels<T> function;
  StencilKernels<T> stencil;
};

/// The kernels for the instruction set in use.
template <class T>
const Table<T>& table();

}  // namespace edgewise::kernels
