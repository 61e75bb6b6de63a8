#include "operators/dissection.hpp"

#include <cmath>

#include "core/parallel.hpp"
#include "operators/scratch.hpp"

namespace edgewise::detail {
namespace {

using Front = Dissection::Front;
using Numbers = Buffer<std::int32_t>;

/// Ranges of the stack, of the rows and of the columns.
struct Patch {
  std::array<Index, 3> begin;
  std::array<Index, 3> end;

  Index extent(int axis) const { return end[axis] - begin[axis]; }
};

/// Appends the fronts of a patch, and gives each of its cells to a leaf. Returns the root.
std::int32_t halve(const Patch& patch, const Patch& whole, Index leaf_cells,
                   std::vector<Front>& fronts, View<std::int32_t> leaves) {
  Front front;
  front.first = static_cast<std::int32_t>(fronts.size());
  if (patch.extent(0) == 1 && patch.extent(1) * patch.extent(2) <= leaf_cells) {
    for (Index row = patch.begin[1]; row < patch.end[1]; ++row) {
      const Index start = (patch.begin[0] * whole.end[1] + row) * whole.end[2] + patch.begin[2];
      std::fill_n(&leaves[start], patch.extent(2), front.first);
    }
  } else {
    const int axis = patch.extent(0) > 1 ? 0 : patch.extent(1) >= patch.extent(2) ? 1 : 2;
    Patch lower = patch;
    Patch upper = patch;
    lower.end[axis] = upper.begin[axis] = patch.begin[axis] + patch.extent(axis) / 2;
    front.children = {halve(lower, whole, leaf_cells, fronts, leaves),
                      halve(upper, whole, leaf_cells, fronts, leaves)};
    for (const std::int32_t child : front.children)
      fronts[child].parent = static_cast<std::int32_t>(fronts.size());
  }
  fronts.push_back(front);
  return static_cast<std::int32_t>(fronts.size()) - 1;
}

/// Where a clique spans a cut, its members beyond the cut move into it.
Numbers owners_of(ConstView<std::int32_t> leaves, ConstView<Clique> cliques,
                  const std::vector<Front>& fronts) {
  Numbers owners = Numbers::copy_of(leaves);
  for (const Clique& clique : cliques) {
    const ConstView<std::int32_t> members(clique.members, clique.size);
    std::int32_t earliest = std::numeric_limits<std::int32_t>::max();
    for (const std::int32_t member : members) earliest = std::min(earliest, leaves[member]);
    for (const std::int32_t member : members) {
      if (leaves[member] == earliest) continue;
      while (fronts[owners[member]].first > earliest)
        owners[member] = fronts[owners[member]].parent;
    }
  }
  return owners;
}

/// A counting sort of items by their fronts, which learn where theirs begin and how many they are.
Numbers sort_by_front(ConstView<std::int32_t> owners, std::vector<Front>& fronts,
                      std::int32_t Front::* first, std::int32_t Front::* count) {
  std::vector<std::int32_t> next(fronts.size());
  for (const std::int32_t owner : owners) ++next[owner];
  for (std::int32_t k = 0, total = 0; k < std::ssize(fronts); ++k) {
    fronts[k].*count = next[k];
    fronts[k].*first = next[k] = total;
    total += fronts[k].*count;
  }
  Numbers order = Numbers::unfilled(std::ssize(owners));
  for (std::int32_t item = 0; item < order.size(); ++item) order[next[owners[item]]++] = item;
  return order;
}

/// Finds a front's border, as ranks in the order of elimination, and turns the ranks in its
/// cliques and in its children's borders into places. `places` has room for every rank.
void find_border(Dissection& tree, Front& front, View<Clique> cliques, View<std::int32_t> places) {
  const auto for_ranks = [&](const auto& visit) {
    for (const std::int32_t child : front.children) {
      if (child >= 0) std::ranges::for_each(tree.fronts[child].border, visit);
    }
    for (Index k = front.first_clique; k < front.first_clique + front.cliques; ++k) {
      const Clique& clique = cliques[tree.clique_order[k]];
      std::for_each(clique.members, clique.members + clique.size, visit);
    }
  };
  constexpr std::int32_t kListed = -1;
  for_ranks([&](std::int32_t rank) { places[rank] = 0; });
  front.border.reserve(32);
  for_ranks([&](std::int32_t rank) {
    if (rank >= front.first_pivot + front.pivots && std::exchange(places[rank], kListed) != kListed)
      front.border.push_back(rank);
  });
  std::ranges::sort(front.border);
  std::int32_t place = 0;
  for (; place < front.pivots; ++place) places[front.first_pivot + place] = place;
  for (const std::int32_t rank : front.border) places[rank] = place++;
  for_ranks([&](std::int32_t& rank) { rank = places[rank]; });
}

/// Returns the level of a front, or -1 if it belongs to a subtree.
Index plan_tasks(Dissection& tree, std::int32_t root) {
  // The limit depends on the size alone, and keeps a task's work arrays near the private cache.
  const Index most = std::clamp<Index>(std::ssize(tree.fronts) / 24, 64, 1024);
  const Front& front = tree.fronts[root];
  if (root - front.first < most) {
    tree.subtrees.push_back(root);
    return -1;
  }
  const Index lower = plan_tasks(tree, front.children[0]);
  const Index level = 1 + std::max(lower, plan_tasks(tree, front.children[1]));
  if (level == std::ssize(tree.levels)) tree.levels.emplace_back();
  tree.levels[level].push_back(root);
  return level;
}

}  // namespace

Dissection::Dissection(const Shape& cells, Index unknowns, View<Clique> cliques) {
  const Index count = element_count(cells);
  const Index rows = cells[cells.size() - 2];
  const Patch whole = {{}, {count / (rows * cells.back()), rows, cells.back()}};
  Numbers leaves = Numbers::unfilled(unknowns);
  // Smaller leaves hold fewer zeros, but each front has a fixed cost.
  const Index leaf_cells = unknowns == count ? 32 : 16;
  halve(whole, whole, leaf_cells, fronts, leaves);
  for (Index i = count; i < unknowns; ++i) leaves[i] = leaves[i - count];

  const Numbers owners = owners_of(leaves, cliques, fronts);
  order = sort_by_front(owners, fronts, &Front::first_pivot, &Front::pivots);
  const double thickest = 32 + 12 * std::sqrt(static_cast<double>(unknowns));
  if (std::ranges::any_of(fronts, [&](const Front& front) { return front.pivots > thickest; })) {
    fronts.clear();
    return;
  }

  Numbers ranks = std::move(leaves);
  parallel_each(unknowns,
                [&](Index rank) { ranks[order[rank]] = static_cast<std::int32_t>(rank); });
  Numbers clique_owners = Numbers::unfilled(std::ssize(cliques));
  const auto rank_members = [&](Index k) {
    clique_owners[k] = static_cast<std::int32_t>(fronts.size()) - 1;
    for (std::int32_t& member : View<std::int32_t>(cliques[k].members, cliques[k].size)) {
      clique_owners[k] = std::min(clique_owners[k], owners[member]);
      member = ranks[member];
    }
  };
  parallel_each(clique_owners.size(), rank_members, 8);
  clique_order = sort_by_front(clique_owners, fronts, &Front::first_clique, &Front::cliques);

  plan_tasks(*this, static_cast<std::int32_t>(fronts.size()) - 1);
  const Scratch<std::int32_t> scratch(unknowns);
  const auto find_borders = [&](std::int32_t first, std::int32_t last) {
    scratch.with([&](View<std::int32_t> places) {
      for (std::int32_t k = first; k <= last; ++k) find_border(*this, fronts[k], cliques, places);
    });
  };
  parallel_for(std::ssize(subtrees),
               [&](Index k) { find_borders(fronts[subtrees[k]].first, subtrees[k]); });
  for (const auto& level : levels) {
    for (const std::int32_t front : level) find_borders(front, front);
  }
}

}  // namespace edgewise::detail
