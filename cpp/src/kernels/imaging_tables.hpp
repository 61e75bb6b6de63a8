#pragma once

#include "kernels/common_tables.hpp"

// The kernels of optical flow and the Mumford-Shah lifting.
namespace edgewise::kernels {

/// What stays the same along a motion: the brightness and its two slopes.
inline constexpr int kConstancies = 3;
inline constexpr int kMedianSide = 5;

/// Samples kConstancies planes at the ends of the flow's vectors.
struct Warp {
  Index rows;
  Index columns;
  const float* flow;
  const float* from;
  float* to;
  float* in_view;
};

/// The planes of a linearised flow problem; see imaging/linearised_flow.hpp.
struct LinearFlow {
  const float* terms;
  const float* weights;
  const float* centre;
  float reach;
  float* multipliers;
  float* flow;
  float* ahead;
  float* dual;
};

struct FlowKernels {
  void (*warp)(const Warp&, Index row);
  void (*descend)(const Stencil<float>&, const LinearFlow&, float step, Index begin, Index end);
  void (*ascend)(const Stencil<float>&, const LinearFlow&, float step, Index begin, Index end);
  /// The objective and the duality gap.
  FidelitySums (*sums)(const Stencil<float>&, const LinearFlow&, Index begin, Index end);
  /// out[i] = the median of the square whose top left corner is padded[i].
  void (*median)(const float* padded, Index stride, float* out, Index count);
};

inline constexpr int kMostLevels = 64;
inline constexpr Index kCalibrationBlock = 16;

/// The dual of the lifted Mumford-Shah problem. At each level, height >= curvature * |flux|^2, and
/// over each interval of levels |sum of flux| <= jump. The top level has no flux.
struct Calibration {
  Index cells;
  Index levels;
  float curvature;
  float jump;
  int sweeps;
  /// (2, levels - 1, cells) and (levels, cells).
  float* flux;
  float* height;
  /// The parabola's multiplier, and the sum of the intervals' corrections at each level.
  float* lift;
  float* taken;
  /// For each block of cells and each interval, two runs of kCalibrationBlock numbers.
  float* corrections;
};

struct CalibrationKernels {
  /// Moves towards the projection. `begin` is a multiple of kCalibrationBlock.
  void (*project)(const Calibration&, Index begin, Index end);
};

}  // namespace edgewise::kernels
