#pragma once

#include <array>
#include <vector>

#include "operators/cliques.hpp"

namespace edgewise::detail {

/// Nested dissection (George 1973): the cells are halved again and again, and the unknowns along
/// each cut are eliminated after those of both halves. On a surface of n cells that leaves
/// n log n entries in a Cholesky factor.
struct Dissection {
  /// The unknowns of one cut, its pivots, and the later ones that they end up coupled to.
  struct Front {
    std::array<std::int32_t, 2> children = {-1, -1};
    std::int32_t parent = -1;
    /// The first front of its subtree; children come before their parent.
    std::int32_t first = 0;
    /// Its pivots are `order[first_pivot]` onwards, and likewise its cliques.
    std::int32_t first_pivot = 0;
    std::int32_t pivots = 0;
    std::int32_t first_clique = 0;
    std::int32_t cliques = 0;
    /// The places of the later unknowns in the parent's front, ascending.
    std::vector<std::int32_t> border;

    Index size() const { return pivots + std::ssize(border); }
  };

  /// `cells` is the shape of a surface, or of a stack of them; the unknowns are one or more such
  /// arrays. The members of each clique are replaced by their places in its front.
  Dissection(const Shape& cells, Index unknowns, View<Clique> cliques);

  /// Empty if the cliques reach so far that a cut is no longer thin.
  std::vector<Front> fronts;
  Buffer<std::int32_t> order;
  Buffer<std::int32_t> clique_order;
  /// The roots of subtrees that each make one task.
  std::vector<std::int32_t> subtrees;
  /// The fronts above those. Each level needs only earlier ones.
  std::vector<std::vector<std::int32_t>> levels;
};

}  // namespace edgewise::detail
