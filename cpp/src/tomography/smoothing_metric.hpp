#pragma once

#include "edgewise/functions/objective.hpp"
#include "operators/grid_cholesky.hpp"

namespace edgewise::tomography::detail {

using namespace edgewise::detail;

/// An approximate inverse of K^T W K + weight * D^T D, for rays K and the penalty "smooth".
///
/// K^T W K is replaced by its size at the wavelength at which both terms balance, which differs
/// from cell to cell. The result is factored on a surface, and otherwise cut to its diagonal.
template <class T>
class SmoothingMetric {
 public:
  /// `own` is about the diagonal of K^T W K, and a typical ray crosses `reach` cells.
  SmoothingMetric(const Term<T>& penalty, Buffer<double> own, double reach);

  /// `damping` is added to the diagonal.
  void prepare(double weight, const Values<T>& damping);
  void apply(ConstView<T> slope, View<T> out);

 private:
  Term<T> penalty_;
  Buffer<double> own_;
  double reach_;
  /// The diagonal of the penalty at weight 1.
  Buffer<T> stiffness_;
  std::unique_ptr<GridCholesky> factorisation_;
  Buffer<T> inverse_;
  double weight_ = 0;
  double unit_ = 1;
};

}  // namespace edgewise::tomography::detail
