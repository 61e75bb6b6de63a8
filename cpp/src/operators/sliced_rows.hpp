#pragma once

#include <vector>

#include "edgewise/core/buffer.hpp"
#include "edgewise/operators/sparse_matrix.hpp"
#include "kernels/table.hpp"

namespace edgewise::detail {

/// Sparse rows in slices of sixteen, one row per vector lane. Rows are sorted by length within a
/// window, which keeps the padding to a few percent and the output writes close together.
template <class T>
class SlicedRows {
 public:
  static constexpr Index kWindowRows = 512;

  explicit SlicedRows(Index rows);

  /// Stores rows [begin, end). `begin` is a multiple of kWindowRows.
  void store(Index begin, Index end, const RowSource& source);
  /// Call once, after every row is stored.
  void finish();

  void multiply(const T* x, T* out, bool absolute) const;

  /// Calls visit(column, value) for the nonzeros of a row.
  template <class Visit>
  void visit_row(Index row, const Visit& visit) const {
    const Index place = places_[row];
    const kernels::Slice<T>& slice = slices_[place / kernels::kSliceRows];
    const Index lane = place % kernels::kSliceRows;
    const Index end = Index{slice.length} * kernels::kSliceRows;
    Index column = slice.header[lane];
    for (Index at = lane; at < end; at += kernels::kSliceRows) {
      column += slice.long_steps == nullptr ? slice.short_steps[at] : slice.long_steps[at];
      if (slice.values[at] != 0) visit(column, slice.values[at]);
    }
  }

  Index rows() const { return places_.size(); }
  Index nonzeros() const;
  Index bytes() const;

 private:
  struct Window {
    Buffer<T> values;
    Buffer<std::int16_t> short_steps;
    Buffer<std::int32_t> long_steps;
    Index nonzeros = 0;
  };

  void store_window(Index window, const RowSource& source, std::vector<SparseEntry>& entries);

  std::vector<Window> windows_;
  Buffer<kernels::Slice<T>> slices_;
  Buffer<std::int32_t> headers_;
  /// Each row's slice * 16 + lane.
  Buffer<std::int32_t> places_;
  /// Where to cut the slices into tasks of equal work.
  std::vector<Index> cuts_;
};

}  // namespace edgewise::detail
