#include "tomography/problem.hpp"

#include <cmath>

#include "edgewise/functions/box.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/solvers/solve.hpp"
#include "operators/vectors.hpp"

namespace edgewise::tomography::detail {

using namespace edgewise::detail;

namespace {

template <class T>
Values<T> checked_row_weights(const Grid& grid, const Survey<T>& survey) {
  require(survey.matrix != nullptr, "the survey has no matrix");
  const Index rows = survey.matrix->rows();
  require(survey.matrix->columns() == grid.size(), "the matrix has ", survey.matrix->columns(),
          " columns, but the grid has ", grid.size(), " cells");
  const auto require_per_row = [&](const auto& column, const char* name, bool optional) {
    require(std::ssize(column) == rows || (optional && column.empty()), "there are ", column.size(),
            " ", name, " for ", rows, " paths");
  };
  require_per_row(survey.times, "times", false);
  require_per_row(survey.errors, "errors", true);
  require_per_row(survey.labels, "labels", true);
  require_per_row(survey.lengths, "lengths", true);
  Buffer<T> weights(rows);
  for (Index row = 0; row < rows; ++row) {
    const double error = survey.errors.empty() ? 1 : survey.errors[row];
    weights[row] = static_cast<T>(1 / (error * error));
    if (!std::isfinite(survey.times[row])) throw InvalidRow(row, "the time is not finite");
    if (!(error > 0 && std::isfinite(weights[row])))
      throw InvalidRow(row, "the error is not positive, or too small");
  }
  return weights;
}

template <class T>
Values<T> cell_measures(const Grid& grid, bool metric) {
  if (!metric) return T{1};
  Buffer<T> measures(grid.size());
  parallel_each(
      grid.size(), [&](Index cell) { measures[cell] = static_cast<T>(grid.measure(cell)); }, 50);
  return measures;
}

}  // namespace

template <class T>
Problem<T>::Problem(const Grid& grid, const Survey<T>& survey, const InversionSettings& settings)
    : matrix_(survey.matrix), row_weights_(checked_row_weights(grid, survey)) {
  Buffer<T> lengths(rows());
  matrix_->apply(Buffer<T>(grid.size(), 1), lengths);
  Buffer<T> delays = subtract_reference(survey, lengths, settings.reference_slowness);
  bounds_ =
      std::make_shared<Box<T>>(grid.size(), static_cast<T>(settings.least_slowness - reference_),
                               static_cast<T>(settings.greatest_slowness - reference_));

  const Values<T> measures = cell_measures<T>(grid, settings.metric);
  const double volume = parallel_total(grid.size(), [&](Index cell) { return measures[cell]; });
  const double extent = std::pow(volume, 1.0 / grid.dimensions());
  const double contrast = std::sqrt(squared_norm(delays, row_weights_.field()) /
                                    squared_norm(lengths, row_weights_.field()));
  const double typical_gradient = contrast > 0 ? contrast / (0.1 * extent) : 1;
  penalty_ = penalty_term<T>(settings.penalty, std::make_shared<Gradient<T>>(grid, settings.metric),
                             measures, settings.delta.value_or(typical_gradient));

  // The penalty holds a cell in place when the weight times its side matches the data's pull.
  Buffer<T> pull(grid.size());
  assign(delays, times(row_weights_.field(), delays));
  matrix_->adjoint(delays, pull);
  const auto cells = static_cast<double>(grid.size());
  const double side = std::pow(volume / cells, 1 - 1.0 / grid.dimensions());
  if (contrast > 0) strong_weight_ = std::sqrt(squared_norm(pull) / cells) / side;
  if (settings.penalty == Penalty::kSmooth) {
    strong_weight_ /= typical_gradient;
    weight_ratio_ = 3;
  }
}

template <class T>
Buffer<T> Problem<T>::subtract_reference(const Survey<T>& survey, ConstView<T> lengths,
                                         std::optional<double> reference) {
  const auto length = [&](Index i) {
    return survey.lengths.empty() ? lengths[i] : survey.lengths[i];
  };
  const double best =
      parallel_total(rows(),
                     [&](Index i) { return row_weights_[i] * length(i) * survey.times[i]; }) /
      parallel_total(rows(), [&](Index i) { return row_weights_[i] * length(i) * length(i); });
  reference_ = reference.value_or(best);
  require(std::isfinite(reference_), "the reference slowness is not finite");
  const auto delays_from = [&](double slowness) {
    Buffer<T> delays(rows());
    parallel_each(rows(), [&](Index i) {
      delays[i] = static_cast<T>(survey.times[i] - slowness * length(i));
    });
    return delays;
  };
  delays_ = delays_from(reference_);
  Buffer<T> least = delays_from(best);
  uniform_misfit_ =
      std::sqrt(squared_norm(least, row_weights_.field()) / static_cast<double>(rows()));
  return least;
}

template <class T>
Result<T> Problem<T>::solve(double weight, const Values<T>& row_weights, const Options<T>& options,
                            const Start<T>& start) const {
  Objective<T> objective;
  objective.add(1, std::make_shared<LeastSquares<T>>(rows(), delays_, row_weights), matrix_);
  objective.add(weight, penalty_.function, penalty_.op);
  objective.add(1, bounds_);
  return edgewise::solve(objective, options, start);
}

template <class T>
Buffer<double> Problem<T>::squared_residuals(ConstView<T> x) const {
  Buffer<T> predicted(rows());
  matrix_->apply(x, predicted);
  Buffer<double> squares(rows());
  parallel_each(rows(), [&](Index i) {
    squares[i] = row_weights_[i] * std::pow(double{predicted[i]} - delays_[i], 2);
  });
  return squares;
}

template <class T>
double Problem<T>::misfit(ConstView<T> x) const {
  return std::sqrt(mean(squared_residuals(x)));
}

template class Problem<float>;
template class Problem<double>;

}  // namespace edgewise::tomography::detail
