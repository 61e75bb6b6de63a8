#pragma once

#include "edgewise/imaging/restoration.hpp"

namespace edgewise::imaging {

struct InpaintSettings {
  /// Any convex one. With `grey`, kSmooth suits best.
  PenaltySettings penalty = {};
  /// A whole grey picture of the same scene, on any brightness scale. The colours of the known
  /// fragments then spread along its structure.
  ConstView<double> grey = {};  // NOLINT(readability-redundant-member-init)
  /// Free pixels around the picture, which keep a periodic frame from joining its opposite sides.
  Index margin = 8;
};

/// The picture of least penalty that keeps the known samples exactly. `missing` has one mark for
/// each sample, or for each cell. The marked samples may hold anything.
template <class T>
Restoration<T> inpaint(const Picture<T>& picture, ConstView<std::uint8_t> missing,
                       const InpaintSettings& settings = {}, const Options<T>& options = {},
                       const AnyGuess<T>& guess = {});

}  // namespace edgewise::imaging
