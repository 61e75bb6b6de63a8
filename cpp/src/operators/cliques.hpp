#pragma once

#include <algorithm>
#include <vector>

#include "edgewise/core/buffer.hpp"
#include "edgewise/operators/sparse_matrix.hpp"

namespace edgewise::detail {

/// The rows of a local operator, in groups: group g has rows g, g + groups, and so on.
struct GroupedRows {
  RowSource source;
  Index rows;
  Index groups;
};

/// The few unknowns that a group of rows A couples, and the upper triangle of A^T A, row by row.
struct Clique {
  std::int32_t* members;
  const float* products;
  std::int32_t size;
  float trace;
};

/// The cliques of several operators, one after the other.
class Cliques {
 public:
  explicit Cliques(const std::vector<GroupedRows>& operators);

  View<Clique> all() { return all_; }
  ConstView<Clique> all() const { return all_; }
  ConstView<Clique> of(std::size_t op) const {
    return all().subspan(first(op), first(op + 1) - first(op));
  }
  Index first(std::size_t op) const { return firsts_[op]; }
  /// False if a group of rows has so many entries that it was left out.
  bool are_small() const { return std::ranges::all_of(batches_, &Batch::is_whole); }
  /// An operator's products are divided by this, which keeps them in the range of a float.
  double unit(std::size_t op) const { return units_[op]; }

 private:
  struct Batch {
    std::vector<std::int32_t> members;
    std::vector<float> products;
    bool is_whole = true;
  };

  static void fill(const GroupedRows& op, double unit, Index first, View<Clique> cliques,
                   Batch& batch);

  Buffer<Clique> all_;
  std::vector<Batch> batches_;
  std::vector<Index> firsts_ = {0};
  std::vector<double> units_;
};

}  // namespace edgewise::detail
