#pragma once

#include "edgewise/imaging/optical_flow.hpp"
#include "imaging/planes.hpp"

namespace edgewise::imaging::detail {

/// Fills in `occluded` and `valid` for the flow's `motion`. `agreement` has two planes: how far the
/// pictures' slopes differ along the motion, and how large they are.
void judge_visibility(const Image& first, const Image& second, const Planes& agreement, Flow& flow);

}  // namespace edgewise::imaging::detail
