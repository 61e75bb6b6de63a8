#pragma once

#include "edgewise/core/image.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise::imaging {

/// The sum of (x - image)^2 / 2, of weight * |D x|^2 / 2 away from jumps, and of `jump` times their
/// length.
struct MumfordShah {
  double weight = 1;
  double jump = 1;
  /// The values that the lifting tells apart, from 2 to 64. Time and memory grow with their square.
  Index levels = 16;
};

/// Solves the convex relaxation for a grey picture (Chambolle and Pock 2016, section 7.7). The
/// objective and the true gap are the relaxation's, and `x` is its level set at one half.
Result<float> mumford_shah(const Image& image, const MumfordShah& model,
                           const Options<float>& options = {.tol = 1e-2, .callback = nullptr});

}  // namespace edgewise::imaging
