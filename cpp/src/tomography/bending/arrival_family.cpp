#include "tomography/bending/arrival_family.hpp"

#include "core/median.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"

namespace edgewise::tomography::detail {

LogPenalty::LogPenalty(const BoxGrid& cells, const PenaltySettings& settings,
                       double vertical_weight, bool metric, const Values<float>& cell_weights)
    : is_quadratic(kind_of(settings).is_quadratic) {
  require(vertical_weight > 0 && std::isfinite(vertical_weight),
          "the vertical weight must be positive, not ", vertical_weight);
  std::vector<Interval> bounds = cells.bounds();
  bounds.back() = {0, (bounds.back().upper - bounds.back().lower) / vertical_weight};
  flattened = std::make_shared<BoxGrid>(bounds, cells.shape());
  const Space<float> space = grid_space<float>(*flattened, metric);
  PenaltyRequest<float> request(settings);
  request.typical_slope = 0.3 / (0.1 * space.extent);
  request.weights = static_cast<float>(vertical_weight);
  if (!cell_weights.is_constant()) {
    Buffer<float> weights(cells.size());
    assign(weights, times(vertical_weight, cell_weights.entries()));
    request.weights = std::move(weights);
  }
  request.keeps_values = true;
  const Regulariser<float> exact = edgewise::detail::regulariser(space, request);

  Buffer<float> pattern(exact.terms.size());
  for (Index cell = 0; cell < cells.size(); ++cell) {
    const Point centre = flattened->center(cell);
    double value = 0.3;
    for (std::size_t axis = 0; axis < bounds.size(); ++axis)
      value *= std::cos(4 * std::numbers::pi * (centre[axis] - bounds[axis].lower) /
                            (bounds[axis].upper - bounds[axis].lower) +
                        0.3);
    pattern[cell] = static_cast<float>(value);
  }
  typical_value = std::max(exact.terms.value(pattern), 1e-30);
  regulariser.to_values = exact.to_values;
  double corner = 0;
  for (Term<float> term : exact.terms.terms()) {
    if (const auto* norm = dynamic_cast<const GroupNorm<float>*>(term.function.get());
        norm && norm->delta().min() == 0) {
      Buffer<float> image(norm->size());
      term.op ? term.op->apply(pattern, image) : copy(pattern, image);
      const double typical =
          std::sqrt(squared_norm(image) / static_cast<double>(norm->step_groups()));
      corner = typical > 0 ? 0.03 * typical : corner > 0 ? corner : 1;
      term.function = std::make_shared<GroupNorm<float>>(
          norm->components(), norm->step_groups(), norm->weights(), static_cast<float>(corner));
    }
    require(dynamic_cast<const GroupNorm<float>*>(term.function.get()) ||
                dynamic_cast<const LeastSquares<float>*>(term.function.get()),
            "bent rays do not take the penalty '", to_string(settings.kind), "'");
    regulariser.terms.add(term);
  }
}

Limits::Limits(Index size)
    : start(size),
      lower(size, -INFINITY),
      upper(size, INFINITY),
      reach(size, 0.7F),
      locality(size, 0.1F),
      damping(size) {}

Result<float> ArrivalFamily::solve(double weight, const Values<float>& row_weights,
                                   const Options<float>& options, const Start<float>& start) const {
  NonLinearFit fit = {[&](ConstView<float> x) { return arrivals->linearise(x); },
                      times,
                      row_weights,
                      weights,
                      threshold,
                      {},
                      limits->lower,
                      limits->upper,
                      limits->reach,
                      limits->locality};
  fit.linear_steps = linear_steps;
  for (const Term<float>& term : model->objective().terms())
    fit.penalties.add(weight * term.weight, term.function, term.op);
  fit.penalties.add(1, std::make_shared<LeastSquares<float>>(
                           model->size(), 0.0F, Values<float>(ConstView<float>(limits->damping))));
  return gauss_newton(fit, options, start.x.empty() || restarts ? limits->start : start.x);
}

Buffer<double> ArrivalFamily::squared_residuals(ConstView<float> x) const {
  const auto there = arrivals->linearise(x);
  Buffer<double> squares(rows());
  for (Index i = 0; i < rows(); ++i)
    squares[i] = robust_square(weights[i] * std::pow(there->predicted[i] - times[i], 2), threshold);
  return squares;
}

Options<float> ArrivalFamily::search_options(double tol) const {
  return {
      std::max(5 * tol, 5e-3), tol < 1e-2 ? 40 : search_steps, 0, nullptr, checkpoint, comm, true};
}

void ArrivalFamily::make_robust(ConstView<float> x) {
  threshold = kInfinity;
  Buffer<double> squares = squared_residuals(x);
  const double median = std::sqrt(median_of(View<double>(squares)));
  if (median > 0) threshold = 1.345 / 0.6745 * median;
}

void ArrivalFamily::find_strong_weight(ConstView<float> x, const LogPenalty& penalty) {
  const double left = std::pow(misfit(x), 2) * static_cast<double>(rows()) / 2;
  strong = left > 0 ? 0.1 * left / penalty.typical_value : 1;
  ratio = penalty.is_quadratic ? 4 : 3;
}

double calmest_weight(const Candidate<float>& best, double allowance) {
  double calmest = best.smoothest;
  for (const auto& [weight, misfit, score] : best.tried) {
    if (score <= (1 + allowance) * best.score) calmest = std::max(calmest, weight);
  }
  return calmest;
}

double ArrivalFamily::rms_time(ConstView<double> losses) const {
  double sum = 0;
  double count = 0;
  for (Index i = 0; i < rows(); ++i) {
    if (losses[i] == 0) continue;
    sum += (losses[i] > threshold * threshold ? std::pow((losses[i] / threshold + threshold) / 2, 2)
                                              : losses[i]) /
           weights[i];
    count += 1;
  }
  return count > 0 ? std::sqrt(sum / count) : 0;
}

Values<float> weights_of_picks(ConstView<double> times, ConstView<double> errors) {
  require(!times.empty(), "there are no times");
  require(errors.empty() || errors.size() == times.size(), "there are ", errors.size(),
          " errors for ", times.size(), " times");
  Buffer<float> weights(std::ssize(times), 1);
  for (Index row = 0; row < weights.size(); ++row) {
    if (!std::isfinite(times[row])) throw InvalidRow(row, "the time is not finite");
    if (errors.empty()) continue;
    weights[row] = static_cast<float>(1 / (errors[row] * errors[row]));
    if (!(errors[row] > 0 && std::isnormal(weights[row])))
      throw InvalidRow(row, "the error is not positive, or too small");
  }
  return weights;
}

}  // namespace edgewise::tomography::detail
