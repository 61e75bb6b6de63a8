#pragma once

#include "edgewise/imaging/restoration.hpp"

namespace edgewise::imaging {

enum class Bending : std::uint8_t {
  /// "tvx0" counts the corners of the level lines.
  kCorners,
  /// "tvx1" adds up their turning angles.
  kTurns,
};

struct CurvatureSettings {
  /// Larger is simpler. Without one the known pixels are kept exactly.
  std::optional<double> weight = std::nullopt;
  Bending penalty = Bending::kTurns;
  /// kImpulse, which also suits shapes, or kGaussian.
  Noise noise = Noise::kImpulse;
  /// The price of a pixel's length of level line, beside a corner or a turn of one radian.
  double length = 0.1;
  /// How many directions a level line may take: 4, 8, 16 or 32.
  Index directions = 16;
};

/// Minimises misfit(x, picture) + weight * (penalty + length * total variation), relaxed, for a
/// grey picture. `missing` is empty or marks pixels. A tolerance of 1e-2 is enough.
template <class T>
Restoration<T> curvature(const Picture<T>& picture, ConstView<std::uint8_t> missing,
                         const CurvatureSettings& settings = {}, const Options<T>& options = {},
                         const AnyGuess<T>& guess = {});

}  // namespace edgewise::imaging
