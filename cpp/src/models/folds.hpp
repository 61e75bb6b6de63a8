#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "edgewise/core/types.hpp"

namespace edgewise::detail {

inline constexpr Index kFolds = 5;

/// For each row, the first row with an equal key.
template <class Keys>
std::vector<Index> first_equal(const Keys& keys) {
  std::vector<Index> order(keys.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, [&](Index a, Index b) { return keys[a] < keys[b]; });
  std::vector<Index> first(order.size());
  for (std::size_t k = 0; k < order.size(); ++k) {
    const bool repeat = k > 0 && keys[order[k]] == keys[order[k - 1]];
    first[order[k]] = repeat ? first[order[k - 1]] : order[k];
  }
  return first;
}

/// Without labels, all rows are distinct.
Index count_distinct(Index rows, ConstView<Index> labels);

/// Deals rows into at most `count` folds at random, keeping equal labels together.
std::vector<Index> deal_folds(Index rows, ConstView<Index> labels, Index count);

}  // namespace edgewise::detail
