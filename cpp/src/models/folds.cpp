#include "models/folds.hpp"

#include "core/random.hpp"

namespace edgewise::detail {

Index count_distinct(Index rows, ConstView<Index> labels) {
  std::vector<Index> sorted(labels.begin(), labels.end());
  std::ranges::sort(sorted);
  return labels.empty() ? rows : std::unique(sorted.begin(), sorted.end()) - sorted.begin();
}

std::vector<Index> deal_folds(Index rows, ConstView<Index> labels, Index count) {
  const std::vector<Index> first = first_equal(labels);
  const auto leader_of = [&](Index row) { return labels.empty() ? row : first[row]; };
  std::vector<Index> leaders;
  for (Index row = 0; row < rows; ++row) {
    if (leader_of(row) == row) leaders.push_back(row);
  }
  std::ranges::sort(leaders, {}, hashed_uniform);
  std::vector<Index> folds(rows);
  for (Index k = 0; k < std::ssize(leaders); ++k) folds[leaders[k]] = k % count;
  for (Index row = 0; row < rows; ++row) folds[row] = folds[leader_of(row)];
  return folds;
}

}  // namespace edgewise::detail
