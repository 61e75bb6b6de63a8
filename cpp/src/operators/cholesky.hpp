#pragma once

#include "core/archive.hpp"

namespace edgewise::detail {

/// The factor L of a matrix L L^T that gains and loses rows and columns.
class Cholesky {
 public:
  Index size() const { return size_; }
  void clear() { size_ = 0; }

  /// `row` holds the new row up to its diagonal, and is overwritten. Returns the share of that
  /// diagonal that the earlier rows leave unexplained; at or below `least_share` nothing is added.
  double append(View<double> row, double least_share);
  /// Adds a row whose unknown `solve` sets to zero.
  void append_void();
  void remove(Index k);
  void solve(View<double> right) const;
  /// Multiplies by the inverse of L alone.
  void solve_lower(double* right) const;

  void persist(Archive& archive) {
    archive(size_);
    archive.resizing(entries_);
  }

 private:
  static Index start_of(Index row) { return row * (row + 1) / 2; }
  double* grown();

  Index size_ = 0;
  /// Row after row, each up to its diagonal.
  std::vector<double> entries_;
};

}  // namespace edgewise::detail
