#pragma once

#include "edgewise/imaging/restoration.hpp"
#include "edgewise/operators/border.hpp"

namespace edgewise::imaging {

struct DeblurSettings {
  /// Larger is smoother. By default it follows the noise that is found.
  std::optional<double> weight = std::nullopt;
  PenaltySettings penalty = {};
  Noise noise = Noise::kGaussian;
  /// By default the margin that was blurred into view is solved for too, which avoids ringing.
  std::optional<Border> border = std::nullopt;
  double lower = -kInfinity;
  double upper = kInfinity;
  /// Samples that were not measured, and may hold anything: one mark for each sample, or each cell.
  ConstView<std::uint8_t> missing = {};  // NOLINT(readability-redundant-member-init)
};

/// Minimises misfit(kernel * x, picture) + weight * penalty(x). The kernel is used as it is, so it
/// should add up to 1.
template <class T>
Restoration<T> deblur(const Picture<T>& picture, const Kernel& kernel,
                      const DeblurSettings& settings = {}, const Options<T>& options = {},
                      const AnyGuess<T>& guess = {});

}  // namespace edgewise::imaging
