#pragma once

#include <vector>

#include "edgewise/core/types.hpp"

namespace edgewise::tomography::detail {

inline constexpr Index kFolds = 5;

/// Deals rows into at most kFolds folds at random, keeping equal labels together.
std::vector<Index> deal_folds(Index rows, ConstView<Index> labels);

}  // namespace edgewise::tomography::detail
