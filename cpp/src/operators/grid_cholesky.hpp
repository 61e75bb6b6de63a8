#pragma once

#include "operators/dissection.hpp"
#include "operators/scratch.hpp"

namespace edgewise::detail {

/// Solves with a diagonal matrix plus the sum of weight * A^T A over groups of rows A of local
/// operators on a surface, by a multifrontal Cholesky factorisation (Duff and Reid 1983).
///
/// It serves as a metric, which must bound that matrix but need not equal it. So it works in
/// single precision, with the diagonal raised by more than the rounding.
class GridCholesky {
 public:
  GridCholesky(const Shape& cells, Index unknowns, const std::vector<GroupedRows>& operators);

  /// False if the operators are not local after all.
  bool is_usable() const { return cliques_.are_small() && !tree_.fronts.empty(); }
  /// What the first factorisation will allocate.
  double bytes() const;
  const Cliques& cliques() const { return cliques_; }

  /// Fill these in before factorising: a weight for each clique, and a positive diagonal.
  View<float> weights(std::size_t op) {
    return View<float>(weights_).subspan(cliques_.first(op), cliques_.of(op).size());
  }
  View<float> diagonal() { return diagonal_; }
  void factorise();
  /// out = after * inverse * (before * in). The factors keep doubles in the range of a float.
  template <class T>
  void solve(double before, ConstView<T> in, double after, View<T> out);

 private:
  using Front = Dissection::Front;

  /// Where a front keeps its part of the factor, of a solve, and what it passes to its parent.
  struct Offsets {
    Index panels;
    Index vector;
    Index update;
  };

  void lay_out(std::int32_t number, Index vector, Index update);
  bool try_to_factorise();
  bool reduce(Index number, float* work, const float* children, float* own);
  void assemble(Index number, const float* children, float* matrix) const;
  template <class T>
  void forward(Index number, T factor, ConstView<T> in);
  template <class T>
  void backward(Index number, T factor, View<T> out);

  Cliques cliques_;
  Dissection tree_;
  std::vector<Offsets> offsets_;
  Buffer<float> weights_;
  Buffer<float> diagonal_;
  /// The factor on the cliques' diagonals.
  float raise_ = 1;
  Index panel_entries_ = 0;
  Index vector_entries_ = 0;
  /// Of the updates within a subtree and above them, and of the largest fronts there.
  std::array<Index, 2> update_entries_{};
  std::array<Index, 2> work_entries_{};
  Buffer<float> panels_;
  Buffer<float> vectors_;
  /// The solve's state between its two passes, in the order of elimination.
  Buffer<float> halfway_;
  Buffer<float> top_work_;
  Scratch<float> subtree_work_;
};

}  // namespace edgewise::detail
