#pragma once

#include "models/lasso/columns.hpp"
#include "solvers/driver.hpp"

namespace edgewise::sparse::detail {

double largest_size(ConstView<double> values);
double sum_of_sizes(ConstView<double> values);

inline double soft_threshold(double value, double threshold) {
  return value - std::clamp(value, -threshold, threshold);
}

void require_weight(double weight);
void require_radius(double radius);

/// A point x, its residual, and the columns' correlations with that residual.
struct Fit {
  Fit(const System& system, const Start<double>& start);

  /// Recomputes the residual and the correlations from x.
  void refresh();
  void correlate() { matrix.adjoint(residual, correlations); }

  /// The lasso's absolute duality gap, by the residual scaled into the dual's feasible set.
  double lasso_gap(double weight) const;
  /// The factor that does so.
  double feasible_share(double weight) const;
  /// What rounding in the residual and the correlations may hide from that gap.
  double lasso_rounding(double weight) const;
  void report_lasso(double weight, Progress& progress) const;
  /// For the least |x|_1 with |A x - y| <= radius. `dual` may have any size, and `pull` is A^T
  /// dual.
  void report_pursuit(double radius, double misfit, ConstView<double> dual, ConstView<double> pull,
                      Progress& progress) const;
  /// Throws if x solves the normal equations and still lies outside the radius.
  void require_reachable(double radius, double misfit, double tol) const;

  void persist(Archive& archive) { archive(x, target, residual, correlations); }

  Columns matrix;
  ConstView<double> y;
  /// What the residual is counted from: y, unless a method shifts it.
  Vector target;
  Vector x;
  Vector residual;
  Vector correlations;
  double data_norm;
  /// The least weight for which the lasso's solution is zero.
  double zeroing_weight;
};

/// A method whose state is mostly a Fit.
class FitMethod : public Method<double> {
 public:
  ConstView<double> solution() const override { return fit_.x; }
  void finish(Result<double>& result) override { result.x = std::move(fit_.x); }

 protected:
  explicit FitMethod(const System& system, const Start<double>& start = {}) : fit_(system, start) {}

  Fit fit_;
};

}  // namespace edgewise::sparse::detail
