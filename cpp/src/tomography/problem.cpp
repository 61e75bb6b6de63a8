#include "tomography/problem.hpp"

#include <cmath>

#include "edgewise/functions/balls.hpp"
#include "edgewise/functions/box.hpp"
#include "edgewise/functions/calculus.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/grids/box_grid.hpp"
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
  require_per_row(survey.routes.ends, "ends", true);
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

/// On this box, vertical gradients are `factor` times those on the grid.
BoxGrid flattened(const Grid& grid, double factor) {
  const auto* box = dynamic_cast<const BoxGrid*>(&grid);
  require(box != nullptr, "a vertical weight needs a box grid");
  std::vector<Interval> bounds = box->bounds();
  bounds.back() = {0, (bounds.back().upper - bounds.back().lower) / factor};
  return {bounds, grid.shape()};
}

/// The size of the slowness's changes, if they were as wide as the paths are long.
template <class T>
double contrast_of(const Reference<T>& reference, ConstView<T> lengths, const Values<T>& weights) {
  return std::sqrt(squared_norm(reference.least_delays.entries(), weights.field()) /
                   squared_norm(lengths, weights.field()));
}

}  // namespace

template <class T>
Problem<T>::Problem(const Grid& grid, const Survey<T>& survey, const InversionSettings& settings,
                    const Options<T>& options)
    : grid_(&grid),
      survey_(&survey),
      settings_(&settings),
      checkpoint_(options.checkpoint),
      comm_(options.comm),
      row_weights_(checked_row_weights(grid, survey)),
      matrix_(survey.matrix) {
  require(settings.anisotropy != Use::kAlways || survey.routes.size() > 0,
          "anisotropy needs the ends of the paths");
  Buffer<T> lengths(rows());
  matrix_->apply(Buffer<T>(grid.size(), 1), lengths);
  lengths_ = std::move(lengths);
  set_reference({});
  set_penalty({settings.penalty, settings.delta, settings.alpha});
  if (settings.robust) make_robust();
  const double typical_time =
      reference_.slowness * std::sqrt(squared_norm(lengths_.entries(), row_weights_.field()) /
                                      static_cast<double>(rows()));
  rounding_ = 1e-6 * typical_time + 1e-4 * uniform_misfit_;
}

template <class T>
Problem<T> Problem<T>::with_penalty(Penalty penalty, std::optional<double> delta) const {
  Problem changed = *this;
  changed.set_penalty({penalty, delta, penalty_.alpha});
  return changed;
}

template <class T>
Problem<T> Problem<T>::corrected(ConstView<T> corrections) const {
  Problem changed = *this;
  changed.set_reference(corrections);
  return changed;
}

template <class T>
void Problem<T>::set_reference(ConstView<T> corrections) {
  reference_ = {*survey_, *settings_, lengths(), row_weights_, corrections};
  uniform_misfit_ =
      std::sqrt(squared_norm(reference_.least_delays.entries(), row_weights_.field()) /
                static_cast<double>(rows()));
  if (threshold_ < kInfinity) uniform_misfit_ = reference_misfit();
}

template <class T>
Regulariser<T> Problem<T>::penalty_on(const Grid& grid) const {
  const double vertical = settings_->vertical_weight;
  const auto on = [&](const Grid& own) {
    Space<T> space = grid_space<T>(own, settings_->metric);
    // Jobs of format 2 began with wavelets on each face alone.
    if (checkpoint_ != nullptr && checkpoint_->format_version() < 3) space.sphere = nullptr;
    const double contrast = contrast_of(reference_, lengths(), row_weights_);
    PenaltyRequest<T> request(penalty_);
    request.typical_slope = contrast > 0 ? contrast / (0.1 * space.extent) : 1;
    // The flattened cells are that much smaller.
    request.weights = static_cast<T>(vertical);
    Regulariser<T> made = regulariser(space, request);
    made.holding_weight *= std::pow(space.side, 1 - space.axes) / vertical;
    return made;
  };
  if (vertical == 1) return on(grid);
  require(vertical > 0 && std::isfinite(vertical), "the vertical weight must be positive, not ",
          vertical);
  require(settings_->metric && penalty_.kind != Penalty::kHaar && penalty_.kind != Penalty::kCdf42,
          "a vertical weight goes with neither wavelets nor a penalty without the metric");
  return on(flattened(grid, vertical));
}

template <class T>
void Problem<T>::set_penalty(const PenaltySettings& penalty) {
  penalty_ = penalty;
  model_ = {};
  model_.add_block(kSlowness, penalty_on(*grid_));
  matrix_ = model_.on(kSlowness, survey_->matrix);
  workspace_ = std::make_shared<std::unique_ptr<FactoredWorkspace<T>>>();

  Buffer<T> forces(rows());
  Buffer<T> pull(grid_->size());
  assign(forces, times(row_weights_.field(), reference_.least_delays.entries()));
  survey_->matrix->adjoint(forces, pull);
  strong_weight_ = std::sqrt(squared_norm(pull) / static_cast<double>(grid_->size())) *
                   this->penalty().holding_weight;
  if (strong_weight_ == 0) strong_weight_ = 1;
}

template <class T>
void Problem<T>::make_robust() {
  constexpr double kThresholdOverMedian = 1.345 / 0.6745;
  Buffer<double> sizes = squared_residuals(Buffer<T>(matrix_->columns()));
  const auto median = [](View<double> squares) { return std::sqrt(median_of(squares)); };
  const double spread = std::sqrt(mean(sizes));
  if (median(sizes) == 0) return;
  threshold_ = kThresholdOverMedian * median(sizes);
  calming_of_weight_ = std::min(1.0, threshold_ / spread);
  Result<T> pilot;
  for (const double share : {1.0 / 4, 1.0 / 16}) {
    pilot = solve(share * strong_weight(), row_weights_, search_options(1e-2), pilot);
    sizes = squared_residuals(pilot.x);
    if (median(sizes) > 0) threshold_ = kThresholdOverMedian * median(sizes);
  }
  uniform_misfit_ = reference_misfit();
}

template <class T>
Buffer<T> Problem<T>::coverage() const {
  Buffer<T> found(grid_->size());
  survey_->matrix->adjoint(row_weights_.entries(), found);
  return found;
}

template <class T>
Buffer<T> Problem<T>::slowness(ConstView<T> x) const {
  Buffer<T> values = model_.values(kSlowness, x);
  if (!reference_.variation.is_constant())
    assign(values, times(1, values), times(1, reference_.variation.entries()));
  return values;
}

template <class T>
bool Problem<T>::is_plausible(ConstView<T> x) const {
  // Then the paths are not all that is known.
  if (!settings_->reference_map.empty()) return true;
  Buffer<double> of_paths(rows());
  parallel_each(rows(), [&](Index i) { of_paths[i] = survey_->times[i] / lengths_[i]; });
  const auto paths = range_of(of_paths);
  const auto cells = range_of(slowness(x));
  return reference_.slowness + cells.least > paths.least / 1.4 &&
         reference_.slowness + cells.greatest < paths.greatest / 0.65;
}

template <class T>
Result<T> Problem<T>::start_from(const Problem& other, ConstView<T> x) const {
  Result<T> start;
  if (other.penalty_.kind == penalty_.kind && model_.on(kSlowness)) {
    start.x = Buffer<T>::copy_of(x);
    return start;
  }
  Buffer<T> values = other.slowness(x);
  const double shift = other.reference_.slowness - reference_.slowness;
  parallel_each(values.size(),
                [&](Index i) { values[i] += static_cast<T>(shift - reference_.variation[i]); });
  start.x = model_.unknowns(kSlowness, values);
  return start;
}

template <class T>
double Problem<T>::squared_time(Index row, double loss) const {
  if (loss > threshold_ * threshold_) loss = std::pow((loss / threshold_ + threshold_) / 2, 2);
  return loss / row_weights_[row];
}

template <class T>
FunctionPtr<T> Problem<T>::misfit_function(const Values<T>& row_weights) const {
  if (threshold_ == kInfinity)
    return std::make_shared<LeastSquares<T>>(rows(), reference_.delays, row_weights);
  Buffer<T> slopes(rows());
  Buffer<T> corners(rows());
  parallel_each(rows(), [&](Index i) {
    slopes[i] = static_cast<T>(threshold_ * std::sqrt(row_weights[i]));
    corners[i] = static_cast<T>(threshold_ / std::sqrt(row_weights_[i]));
  });
  return shifted<T>(
      std::make_shared<GroupNorm<T>>(1, rows(), std::move(slopes), std::move(corners)),
      reference_.delays);
}

template <class T>
Result<T> Problem<T>::solve_with(FunctionPtr<T> misfit, OperatorPtr<T> op, double weight,
                                 const Options<T>& options, const Start<T>& start) const {
  Model<T> model = model_;
  model.add(1, misfit, op).penalise(kSlowness, weight);
  const OperatorPtr<T> to_values = model.on(kSlowness);
  if (!to_values || !settings_->loose_bounds || !settings_->fixed.empty()) {
    model.add(1, std::make_shared<Box<T>>(grid_->size(), reference_.lower, reference_.upper),
              to_values);
  }
  const Objective<T>& objective = model.objective();
  if (weight == 0) return nested_pdhg(objective, options, start);
  std::unique_ptr<FactoredWorkspace<T>>& workspace = *workspace_;
  if (!workspace) {
    workspace = std::make_unique<FactoredWorkspace<T>>();
    workspace->factorisation = SurfaceTerms<T>(objective).factorisation(options);
  }
  return workspace->factorisation ? factored_pdhg(objective, options, start, *workspace)
                                  : nested_pdhg(objective, options, start);
}

template <class T>
std::pair<Result<T>, double> Problem<T>::solve_constrained(const Options<T>& options) const {
  require(threshold_ == kInfinity, "the constrained form takes no robust misfit");
  Buffer<T> factors(rows());
  Buffer<T> target(rows());
  parallel_each(rows(), [&](Index i) {
    factors[i] = std::sqrt(row_weights_[i]);
    target[i] = factors[i] * reference_.delays[i];
  });
  const double radius = std::sqrt(static_cast<double>(rows()));
  Result<T> result = solve_with(shifted<T>(l2_ball<T>(rows(), radius), std::move(target)),
                                product(diagonal<T>({rows()}, std::move(factors)), matrix_),
                                strong_weight(), options, {});
  // The constraint's multiplier is the residual, scaled by the ratio of the two weights.
  const double weight = strong_weight() * radius / std::sqrt(squared_norm(result.memory[0].dual));
  return {std::move(result), weight};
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
    squares[i] = row_weights_[i] * std::pow(double{predicted[i]} - reference_.delays[i], 2);
    if (squares[i] > threshold_ * threshold_)
      squares[i] = threshold_ * (2 * std::sqrt(squares[i]) - threshold_);
  });
  return squares;
}

template class Problem<float>;
template class Problem<double>;

}  // namespace edgewise::tomography::detail
