#pragma once

#include <functional>

#include "edgewise/core/types.hpp"

namespace edgewise::detail {

/// Runs several iterations of a primal and a dual stencil pass while their data are in the cache.
///
/// The primal pass reads the dual at a cell and its predecessors; the dual pass reads the primal
/// at a cell and its successors. So a tile can take its next iteration one cell further back along
/// each axis, and the result has the same bits as that of whole passes.
class SkewedSweep {
 public:
  /// pass(iteration, begin, end) updates a range of flat cells.
  using Pass = std::function<void(Index, Index, Index)>;

  static constexpr Index kDeepest = 16;

  SkewedSweep(const Shape& shape, Index bytes_per_cell);

  /// The most iterations that `run` takes at once.
  Index depth() const { return depth_; }
  void run(Index iterations, const Pass& primal, const Pass& dual) const;

 private:
  /// Slices [lower, upper) of the first axis, whose ends move by so many slices per iteration.
  struct Zone {
    Index lower;
    Index lower_drift;
    Index upper;
    Index upper_drift;
  };

  void run_zone(const Zone& zone, Index iterations, const Pass& primal, const Pass& dual) const;

  Index slices_;
  Index lines_;
  Index line_length_;
  Index depth_;
  Index tile_slices_;
  Index tile_lines_;
  Index bands_;
};

}  // namespace edgewise::detail
