#pragma once

#include "imaging/flow_pyramid.hpp"

namespace edgewise::imaging::detail {

/// Finds what the coarser levels lost, such as an object that moves further than its own size.
/// Patches that `flow` explains badly are searched for, and clear matches replace it there.
void adopt_matches(const FlowLevel& level, Planes& flow);

}  // namespace edgewise::imaging::detail
