#pragma once

#include "edgewise/core/buffer.hpp"

// The geometry of missing samples.
namespace edgewise::imaging::detail {

using Marks = Buffer<std::uint8_t>;

/// One mark for each sample, from one for each sample or each cell.
Marks marks_per_sample(ConstView<std::uint8_t> missing, Index channels, Index cells);
/// The cells of which any channel is marked, or all are.
Marks in_any_channel(ConstView<std::uint8_t> marks, Index cells);
Marks in_every_channel(ConstView<std::uint8_t> marks, Index cells);

/// The cells within `reach` steps of a mark, along every axis.
Marks near(const Shape& shape, ConstView<std::uint8_t> marks, Index reach);

struct Nearest {
  /// For each cell, the nearest that is not marked; -1 if all are.
  Buffer<Index> cells;
  Buffer<double> squared_distances;
};

/// Exact, one axis after another (Maurer, Qi and Raghavan 2003). Ties go to the lower place.
Nearest nearest_unmarked(const Shape& shape, ConstView<std::uint8_t> marks);

}  // namespace edgewise::imaging::detail
