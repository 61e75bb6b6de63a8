#pragma once

#include "stereo/pair.hpp"

namespace edgewise::detail {

/// A finished row depends on the labels no farther away than this.
inline constexpr Index kFinishingReach = 32;

/// From whole labels to the map and its validity, in the rows from `top` to `bottom` of a band.
/// Their margins become confidences. Disparities still count from the least one.
void finish_rows(const StereoBand& band, Index top, Index bottom, Labelled& labelled,
                 stereo::Match& match);

}  // namespace edgewise::detail
