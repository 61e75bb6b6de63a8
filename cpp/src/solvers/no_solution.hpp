#pragma once

#include "edgewise/solvers/result.hpp"
#include "solvers/domains.hpp"

// Certificates that a convex objective has no minimiser (Applegate et al. 2021). As there, one
// counts when it shows that a solution would have to be absurdly large.
namespace edgewise::detail {

/// Tells whether the terms, wherever they are finite, fall without end along a direction.
template <class T>
class RayTest {
 public:
  explicit RayTest(const Objective<T>& objective);

  /// False if every term is known to have a lower bound.
  bool may_fall() const { return !rows_.empty(); }
  bool falls_along(ConstView<T> direction);

 private:
  /// A term's rows, with a metric in which they are all of one size.
  struct Rows : Term<T> {
    Buffer<T> metric;
    Buffer<T> image;
    Buffer<T> nearest;
  };

  std::vector<Rows> rows_;
};

/// Seeks the point nearest to all domains by accelerated gradient steps. If it lies outside, its
/// excesses are duals whose pulls cancel, and which separate the domains.
template <class T>
class SeparationSearch {
 public:
  explicit SeparationSearch(const Objective<T>& objective);

  /// Goes on for some steps; the first call starts at x. True if the domains have no common point.
  bool finds_none(ConstView<T> x, Index steps);
  /// Then these are the certificate, one for each term.
  std::vector<Buffer<T>> duals();

 private:
  void choose_metric();

  const Objective<T>& objective_;
  Domains<T> domains_;
  bool is_over_;
  std::vector<double> gains_;
  double lipschitz_ = 0;
  double age_ = 0;
  Buffer<T> scales_;
  Buffer<T> point_;
  Buffer<T> last_;
  Buffer<T> slope_;
  Buffer<T> work_;
};

/// How large each unknown's column is, over all the operators that can tell, beside their largest.
template <class T>
Buffer<T> column_sizes(const std::vector<OperatorPtr<T>>& ops, Index columns);

}  // namespace edgewise::detail
