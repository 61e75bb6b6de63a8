#include "tomography/problem.hpp"

#include <cmath>

#include "edgewise/functions/balls.hpp"
#include "edgewise/functions/box.hpp"
#include "edgewise/functions/calculus.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/solvers/nested_pdhg.hpp"
#include "operators/vectors.hpp"

namespace edgewise::tomography::detail {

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

}  // namespace

template <class T>
Problem<T>::Problem(const Grid& grid, const Survey<T>& survey, const InversionSettings& settings,
                    const Options<T>& options)
    : checkpoint_(options.checkpoint),
      comm_(options.comm),
      matrix_(survey.matrix),
      row_weights_(checked_row_weights(grid, survey)),
      kind_(kind_of(settings.penalty)) {
  Buffer<T> lengths(rows());
  matrix_->apply(Buffer<T>(grid.size(), 1), lengths);
  Buffer<T> delays = subtract_reference(survey, lengths, settings.reference_slowness);
  bounds_ =
      std::make_shared<Box<T>>(grid.size(), static_cast<T>(settings.least_slowness - reference_),
                               static_cast<T>(settings.greatest_slowness - reference_));

  const double contrast = std::sqrt(squared_norm(delays, row_weights_.field()) /
                                    squared_norm(lengths, row_weights_.field()));
  const Space<T> space = grid_space<T>(grid, settings.metric);
  PenaltyRequest<T> request({settings.penalty, settings.delta, settings.alpha});
  request.typical_slope = contrast > 0 ? contrast / (0.1 * space.extent) : 1;
  model_.add_block(kSlowness, regulariser(space, request));
  Buffer<T> pull(grid.size());
  assign(delays, times(row_weights_.field(), delays));
  matrix_->adjoint(delays, pull);
  if (contrast > 0)
    strong_weight_ =
        std::sqrt(squared_norm(pull) / static_cast<double>(grid.size())) *
        (std::pow(space.side, 1 - space.axes) * model_.penalty(kSlowness).holding_weight);
  matrix_ = model_.on(kSlowness, matrix_);
  if (settings.loose_bounds && model_.on(kSlowness)) bounds_ = nullptr;
  if (settings.robust) make_robust();
}

template <class T>
void Problem<T>::make_robust() {
  constexpr double kThresholdOverMedian = 1.345 / 0.6745;
  Buffer<double> sizes = squared_residuals(Buffer<T>(matrix_->columns()));
  const auto median = [](Buffer<double>& squares) {
    std::nth_element(squares.begin(), squares.begin() + squares.size() / 2, squares.end());
    return std::sqrt(squares[squares.size() / 2]);
  };
  const double spread = std::sqrt(mean(sizes));
  if (median(sizes) == 0) return;
  threshold_ = kThresholdOverMedian * median(sizes);
  // Outliers inflate the pull, and with it the weight from which a search starts.
  strong_weight_ *= std::min(1.0, threshold_ / spread);
  Result<T> pilot;
  for (const double share : {1.0 / 4, 1.0 / 16}) {
    pilot = solve(share * strong_weight_, row_weights_, search_options(1e-2), pilot);
    sizes = squared_residuals(pilot.x);
    if (median(sizes) > 0) threshold_ = kThresholdOverMedian * median(sizes);
  }
  uniform_misfit_ = this->misfit(Buffer<T>(matrix_->columns()));
}

template <class T>
FunctionPtr<T> Problem<T>::misfit_function(const Values<T>& row_weights) const {
  if (threshold_ == kInfinity)
    return std::make_shared<LeastSquares<T>>(rows(), delays_, row_weights);
  Buffer<T> slopes(rows());
  Buffer<T> corners(rows());
  parallel_each(rows(), [&](Index i) {
    slopes[i] = static_cast<T>(threshold_ * std::sqrt(row_weights[i]));
    corners[i] = static_cast<T>(threshold_ / std::sqrt(row_weights_[i]));
  });
  return shifted<T>(
      std::make_shared<GroupNorm<T>>(1, rows(), std::move(slopes), std::move(corners)), delays_);
}

template <class T>
Result<T> Problem<T>::solve_with(FunctionPtr<T> misfit, OperatorPtr<T> op, double weight,
                                 const Options<T>& options, const Start<T>& start) const {
  Model<T> model = model_;
  model.add(1, misfit, op).penalise(kSlowness, weight);
  if (bounds_) model.add(1, bounds_, model.on(kSlowness));
  const Objective<T>& objective = model.objective();
  if (weight == 0) return nested_pdhg(objective, options, start);
  if (!workspace_) {
    workspace_ = std::make_unique<FactoredWorkspace<T>>();
    workspace_->factorisation = SurfaceTerms<T>(objective).factorisation(options);
  }
  return workspace_->factorisation ? factored_pdhg(objective, options, start, *workspace_)
                                   : nested_pdhg(objective, options, start);
}

template <class T>
std::pair<Result<T>, double> Problem<T>::solve_constrained(const Options<T>& options) const {
  require(threshold_ == kInfinity, "the constrained form takes no robust misfit");
  Buffer<T> factors(rows());
  Buffer<T> target(rows());
  parallel_each(rows(), [&](Index i) {
    factors[i] = std::sqrt(row_weights_[i]);
    target[i] = factors[i] * delays_[i];
  });
  const double radius = std::sqrt(static_cast<double>(rows()));
  Result<T> result = solve_with(shifted<T>(l2_ball<T>(rows(), radius), std::move(target)),
                                product(diagonal<T>({rows()}, std::move(factors)), matrix_),
                                strong_weight_, options, {});
  // The constraint's multiplier is the residual, scaled by the ratio of the two weights.
  const double weight = strong_weight_ * radius / std::sqrt(squared_norm(result.memory[0].dual));
  return {std::move(result), weight};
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
  return solve_with(misfit_function(row_weights), matrix_, weight, options, start);
}

template <class T>
Buffer<double> Problem<T>::squared_residuals(ConstView<T> x) const {
  Buffer<T> predicted(rows());
  matrix_->apply(x, predicted);
  return squares_of(predicted);
}

template <class T>
Buffer<double> Problem<T>::squares_of(ConstView<T> predicted) const {
  Buffer<double> squares(rows());
  parallel_each(rows(), [&](Index i) {
    squares[i] = row_weights_[i] * std::pow(double{predicted[i]} - delays_[i], 2);
    if (squares[i] > threshold_ * threshold_)
      squares[i] = threshold_ * (2 * std::sqrt(squares[i]) - threshold_);
  });
  return squares;
}

template class Problem<float>;
template class Problem<double>;

}  // namespace edgewise::tomography::detail
