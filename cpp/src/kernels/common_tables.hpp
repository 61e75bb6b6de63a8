#pragma once

#include "edgewise/core/field.hpp"

// The kernels that operators, functions and solvers share.
namespace edgewise::kernels {

/// coefficient * values; absent if `values` is null.
template <class T>
struct Scaled {
  Field<T> coefficient;
  const T* values;
};

template <class T>
struct Range {
  T least;
  T greatest;
};

/// out[r * out_stride + c] = keep * itself + factor * the sum over k < depth of
/// left[r * row_stride + k * depth_stride] * right[k * right_stride + c]. A `keep` of zero reads
/// nothing.
template <class T>
struct Product {
  const T* left;
  Index row_stride;
  Index depth_stride;
  const T* right;
  Index right_stride;
  Index depth;
  Index columns;
  T* out;
  Index out_stride;
  T factor = 1;
  T keep = 0;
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
  /// Rows [begin, end) of the product's result.
  void (*multiply)(const Product<T>&, Index begin, Index end);
  /// to[c * to_stride + r] = from[r * from_stride + c]
  void (*transpose)(const T* from, Index from_stride, Index rows, Index columns, T* to,
                    Index to_stride);
  /// The least and the greatest entry; both NaN if any entry is.
  Range<T> (*range)(const T* x, Index begin, Index end);
};

inline constexpr int kLargestRadix = 31;

template <class T>
struct FourierPlan {
  Index length;
  /// Factors of the length: 2, 4, or odd ones up to kLargestRadix.
  const int* radices;
  /// The cosine and the sine of 2 pi k / length, for each k.
  const T* roots;
};

/// Work arrays are aligned, and hold one vector of lanes / 2 complex numbers for each sample.
template <class T>
struct FourierKernels {
  int lanes;
  /// Returns whichever of the two arrays has the result.
  T* (*transform)(const FourierPlan<T>&, bool forward, T* samples, T* spare);
  /// In place, on `count` real numbers from each row. `work` is twice the length.
  void (*transform_columns)(const FourierPlan<T>&, bool forward, T* data, Index stride, Index count,
                            T* work);
  /// From the spectrum of a + i b to the first halves of those of a and b, alternating; and back.
  void (*untangle)(Index length, const T* joint, T* halves);
  void (*tangle)(Index length, const T* halves, T* joint);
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

inline constexpr int kPanelRows = 64;
/// Vector loads may reach this many entries beyond a panel or a vector.
inline constexpr int kPanelSlack = 16;

/// For panels of at most kPanelRows rows, stored in the order in which their products read them.
struct PanelKernels {
  /// Writes the inverse of the lower Cholesky factor of `block`, in rows of kPanelRows. It reads
  /// the upper triangle, and returns false if that is not positive definite.
  bool (*invert_factor)(const float* block, Index stride, int rows, float* inverse);
  /// row[places[k]] += values[k], for ascending places.
  void (*add_at)(const float* values, const std::int32_t* places, Index count, float* row);
  void (*store)(const float* from, Index stride, int rows, Index columns, float* panel);
  /// Takes the first `rows` entries out of x, and adds the transposed panel times them.
  void (*forward)(const float* panel, int rows, Index columns, float* x);
  /// Replaces those entries by the panel times x.
  void (*backward)(const float* panel, int rows, Index columns, float* x);
};

/// Sum over groups of weight * huber(norm, delta). Group i holds entries i + k * count.
template <class T>
struct Groups {
  Index count;
  Index components;
  Field<T> weight;
  Field<T> delta;
};

/// A small matrix per group: entry (r, c) of group i is at i + r * row_stride + c * column_stride.
template <class T>
struct Matrices {
  Index rows;
  Index columns;
  Index row_stride;
  Index column_stride;
  /// Room for (rows + 1) * (columns + 2) vectors of 64 bytes, aligned.
  T* work;
};

enum class Misfit : std::uint8_t { kNone, kSquared, kAbsolute, kPoisson };

/// Sum of weight * misfit(x, target), within bounds.
template <class T>
struct Fidelity {
  Misfit misfit;
  const T* target;
  Field<T> weight;
  T lower;
  T upper;
};

struct FidelitySums {
  double value;
  /// How far value + <pull, x> lies above its minimum over x.
  double slack;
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
  /// `pull` starts at `begin`.
  FidelitySums (*fidelity_sums)(const Fidelity<T>&, const T* x, const T* pull, Index begin,
                                Index end);
  /// Projects x - step * (costs + ahead) onto each cell's simplex, and puts 2 * new - x in `ahead`.
  /// A cell's entries are `stride` apart.
  void (*simplex_descend)(Index entries, Index stride, T step, const T* costs, T* x, T* ahead,
                          Index begin, Index end);
};

template <class T>
struct SpectralKernels {
  /// out[k * out_stride + i - begin] = singular value k of group i, in no order.
  void (*singular_values)(const Matrices<T>&, const T* x, T* out, Index out_stride, Index begin,
                          Index end);
  /// Lowers the singular values to at most `radius`. `out` may be `x`.
  void (*clip)(const Matrices<T>&, Field<T> radius, const T* x, T* out, Index begin, Index end);
};

/// Chains of samples, one per vector lane. Chain c is y[first[c]] to y[last[c]], and an edge's
/// weights stand at its first sample. Both weights are arrays, or neither.
template <class T>
struct Chains {
  const T* y;
  Field<T> up;
  Field<T> down;
  const std::int32_t* first;
  const std::int32_t* last;
  int count;
  T* x;
  /// Set for the chains that were given up because they took too many steps.
  bool* unfinished;
};

template <class T>
struct ChainKernels {
  /// How many chains `solve` takes at once.
  int lanes;
  void (*solve)(const Chains<T>&);
};

inline constexpr int kMostAxes = 4;

/// Forward differences on a stack of equal blocks. Component k of cell i is at
/// k * component_stride + i.
template <class T>
struct Stencil {
  Index cells;
  Index component_stride;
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

/// new = prox(x - step * (adjoint(dual) - drift)); ahead = new + momentum * (new - x); x = new.
/// `drift` may be null.
template <class T>
struct ProximalDescent {
  const T* dual;
  const T* drift;
  T step;
  Fidelity<T> fidelity;
  T momentum;
  T* x;
  T* ahead;
};

/// new = project(shrink * (from + step * (gradient(x) - offset)));
/// ahead = new + momentum * (new - dual); dual = new. `offset` and `ahead` may be null.
/// `radius` and `shrink` have one entry per cell, and each component's begin `field_stride` later.
template <class T>
struct Ascent {
  const T* x;
  const T* offset;
  const T* from;
  Field<T> step;
  bool grouped;
  Field<T> radius;
  Field<T> shrink;
  Index field_stride;
  T momentum;
  T* dual;
  T* ahead;
};

template <class T>
struct StencilKernels {
  /// In these two, `out` starts at cell `begin`.
  void (*gradient)(const Stencil<T>&, const T* x, T* out, Index out_stride, Index begin, Index end);
  void (*adjoint)(const Stencil<T>&, const T* dual, T* out, Index begin, Index end);
  void (*descend)(const Stencil<T>&, const Descent<T>&, Index begin, Index end);
  void (*descend_proximal)(const Stencil<T>&, const ProximalDescent<T>&, Index begin, Index end);
  void (*ascend)(const Stencil<T>&, const Ascent<T>&, Index begin, Index end);
};

}  // namespace edgewise::kernels
