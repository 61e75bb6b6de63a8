#pragma once

#include "edgewise/core/image.hpp"
#include "edgewise/core/values.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise::imaging {

enum class Relaxation : std::uint8_t {
  /// Two regions by a threshold of the ROF solution, and more by kSimple.
  kAutomatic,
  /// Half the total variation of each region's share.
  kSimple,
  /// The tighter paired calibration. Its work grows with the square of the regions.
  kPaired,
};

struct Boundaries {
  /// Measures lengths by the Euclidean norm of the gradient instead of its L1 norm.
  bool isotropic = true;
  Relaxation relaxation = Relaxation::kAutomatic;
};

/// The sum of each cell's cost in its region, and of weight * length over the boundaries. Costs
/// count from each cell's least, and may be infinite to rule a region out.
template <class T>
struct Partition {
  Shape shape;
  Index regions = 2;
  /// In the shape (regions, shape...).
  Values<T> costs;
  /// One number, or one per cell.
  Values<T> weight = T{1};
  Boundaries boundaries = {};
};

template <class T>
struct Segmentation {
  Buffer<std::int32_t> labels;
  /// `x` holds each region's share of each cell, or the ROF solution, positive in region 1. For two
  /// regions with anisotropic lengths the objective and the gap are those of the labels themselves.
  Result<T> result;
};

template <class T>
Segmentation<T> segment(const Partition<T>& problem, const Options<T>& options = {});

struct ScribbleSettings {
  /// The smoothness relative to the default.
  double weight = 1;
  /// How often colour models are fitted: to the scribbles, and then to the regions found.
  Index rounds = 4;
  Boundaries boundaries = {};
  /// Pixels whose colour is unknown, and favours no region. They should hold that of a neighbour,
  /// as `fill_from_nearest` gives it, so that their rim is no edge.
  ConstView<std::uint8_t> missing = {};  // NOLINT(readability-redundant-member-init)
};

/// Grows scribbles into regions. `scribbles` holds each pixel's region from 0 up, or -1 for none.
/// The picture's samples run from 0 to 1.
Segmentation<float> segment(const Image& image, ConstView<std::int32_t> scribbles,
                            const ScribbleSettings& settings = {},
                            const Options<float>& options = {});

}  // namespace edgewise::imaging
