#include "models/lasso/fit.hpp"

#include "solvers/terms.hpp"

namespace edgewise::sparse::detail {

constexpr double kRoundoff = std::numeric_limits<double>::epsilon();

double largest_size(ConstView<double> values) {
  const auto [least, greatest] = range_of(values);
  return std::max(-least, greatest);
}

double sum_of_sizes(ConstView<double> values) {
  return parallel_total(std::ssize(values), [&](Index i) { return std::abs(values[i]); });
}

void require_weight(double weight) {
  require(weight > 0 && std::isfinite(weight), "weight must be positive and finite, not ", weight);
}

void require_radius(double radius) {
  require(radius >= 0 && std::isfinite(radius), "the radius must be finite and not negative, not ",
          radius);
}

Fit::Fit(const System& system, const Start<double>& start)
    : matrix(system.matrix),
      y(system.y),
      target(Vector::copy_of(y)),
      x(starting_point(start, matrix.columns())),
      residual(Vector::copy_of(y)),
      correlations(x.size()),
      data_norm(std::sqrt(squared_norm(y))) {
  require(std::ssize(y) == matrix.rows(), "y has ", y.size(), " entries, but the matrix has ",
          matrix.rows(), " rows");
  correlate();
  zeroing_weight = largest_size(correlations);
  require(std::isfinite(zeroing_weight + data_norm), "the matrix or y holds NaN or infinity");
  if (!start.x.empty()) refresh();
}

void Fit::refresh() {
  matrix.apply(x, residual);
  assign(residual, times(1, target), times(-1, residual));
  correlate();
}

// As a sum of terms that are each at least zero, so that nothing cancels.
double Fit::lasso_gap(double weight) const {
  const double share = feasible_share(weight);
  return (1 - share) * (1 - share) * squared_norm(residual) / 2 +
         parallel_total(x.size(), [&](Index j) {
           return weight * std::abs(x[j]) - share * correlations[j] * x[j];
         });
}

double Fit::feasible_share(double weight) const {
  return weight / std::max(weight, largest_size(correlations));
}

double Fit::lasso_rounding(double weight) const {
  const double size = sum_of_sizes(x);
  if (size == 0) return 0;
  // The terms of A x may be far larger than their sum.
  const double column = data_norm > 0 ? zeroing_weight / data_norm : 0;
  const double error = kRoundoff * (data_norm + column * std::sqrt(squared_norm(x)));
  return error * (std::sqrt(squared_norm(residual)) + error) + 2 * kRoundoff * weight * size;
}

void Fit::report_lasso(double weight, Progress& progress) const {
  report_gap(squared_norm(residual) / 2 + weight * sum_of_sizes(x),
             std::max(0.0, lasso_gap(weight)) + lasso_rounding(weight), progress);
}

void Fit::report_pursuit(double radius, double misfit, ConstView<double> dual,
                         ConstView<double> pull, Progress& progress) const {
  const double objective = sum_of_sizes(x);
  const double largest = largest_size(pull);
  const double bound =
      largest > 0 ? std::max(0.0, dot(y, dual) - radius * std::sqrt(squared_norm(dual))) / largest
                  : 0;
  // Outside the constraint the objective can lie below the optimum, which counts as an error too.
  const double rounding =
      bound > 0 ? kRoundoff * (objective + data_norm * std::sqrt(squared_norm(dual)) / largest) : 0;
  report_gap(objective, std::abs(objective - bound) + rounding, progress);
  if (misfit > radius)
    progress.residual =
        std::max(progress.residual, (misfit - radius) / (radius > 0 ? radius : data_norm));
  progress.gap = progress.residual;
}

void Fit::require_reachable(double radius, double misfit, double tol) const {
  const bool outside =
      misfit - radius > std::max(tol * (radius > 0 ? radius : data_norm), 1e-9 * data_norm);
  const bool least = largest_size(correlations) * data_norm <= 1e-10 * zeroing_weight * misfit;
  require(!(outside && least), "no x comes within ", radius, " of y: the least residual is ",
          misfit, "; use bpdn with a larger radius");
}

}  // namespace edgewise::sparse::detail
