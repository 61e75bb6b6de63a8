#pragma once

#include "edgewise/solvers/options.hpp"
#include "solvers/diagonal_steps.hpp"
#include "solvers/linear_descent.hpp"

namespace edgewise::detail {

/// How the duals share an imbalance r: each moves by -mobility * A z, where M z = r and M is the
/// sum of A^T mobility A.
///
/// Where the penalties' part of M can be inverted, they take nearly all of r, and the other terms
/// just its broadest features. Otherwise all terms take equal shares.
template <class T>
class DualMetric {
 public:
  /// The terms are those of a TermPool, in its order. With an approximate `inverse_hessian`, all
  /// must be LeastSquares, and M is their Hessian.
  DualMetric(const Objective<T>& objective, const Options<T>& options,
             Preconditioner<T> inverse_hessian);

  ConstView<T> mobility(std::size_t term) const { return mobilities_[term]; }
  /// Divides by a matrix that is no less than M, or applies the given inverse.
  const Preconditioner<T>& inverse() const { return inverse_; }
  /// True if the inverse is more than a diagonal.
  bool reaches_far() const { return reaches_far_; }

  /// Adds to each entry of `sizes` the size of the numbers that are summed there in A^T dual, which
  /// sets its rounding. It overwrites `rows` and `columns`.
  void add_sizes(std::size_t term, ConstView<T> dual, View<T> rows, View<T> columns,
                 View<T> sizes) const;

 private:
  /// Sets the mobilities of all but the penalties, and returns the diagonal that bounds their part.
  Buffer<T> share_out(const std::vector<PlacedTerm<T>>& penalties, double share);
  bool invert_by_fourier();
  bool invert_by_factors(const Objective<T>& objective, const Options<T>& options);
  void use_hessian(Buffer<T>& diagonal);
  /// Gives penalties even mobilities with which they add about 1 to the diagonal over the cells.
  std::vector<double> even_out(const std::vector<PlacedTerm<T>>& penalties, Index cells);
  std::size_t index_of(const PlacedTerm<T>& term) const;

  std::vector<PlacedTerm<T>> terms_;
  std::vector<DiagonalSteps<T>> steps_;
  std::vector<Buffer<T>> mobilities_;
  Preconditioner<T> inverse_;
  bool reaches_far_ = true;
};

}  // namespace edgewise::detail
