#include "edgewise/tomography/invert.hpp"

#include "core/agreement.hpp"
#include "grids/landmarks.hpp"
#include "operators/slab.hpp"
#include "tomography/directions.hpp"
#include "tomography/model_choice.hpp"
#include "tomography/trials.hpp"

namespace edgewise::tomography {
namespace {

template <class T>
void require_same_problem(const Grid& grid, const Survey<T>& survey, ConstView<double> weights,
                          const InversionSettings& settings, const Options<T>& options) {
  edgewise::detail::Agreement(options.comm)
      .on("the grid", edgewise::detail::landmarks(grid))
      .on("the paths", survey.labels, survey.routes.ends)
      .on("the times", survey.times)
      .on("the errors", survey.errors)
      .on("the weight", settings.rule, settings.weight, weights)
      .on("the penalty", settings.penalty, settings.delta, settings.alpha, settings.metric,
          settings.choose_penalty, settings.vertical_weight)
      .on("the terms", settings.terms)
      .on("the anisotropy", settings.anisotropy)
      .on("the fixed cells", settings.fixed)
      .on("the robust misfit", settings.robust)
      .on("the reference", settings.reference_slowness, settings.reference_map)
      // Loose bounds follow from the times.
      .on("the bounds", settings.loose_bounds, settings.loose_bounds ? 0 : settings.least_slowness,
          settings.greatest_slowness)
      .on("certify", options.certify)
      .on(options)
      .require();
}

}  // namespace

template <class T>
void require_memory_for(const Grid& grid, const Communicator* comm) {
  // The fewest that any penalty takes, so that no job that fits is refused.
  constexpr double kArrays = 18;
  const int shares = comm && edgewise::detail::Slab::suits(*comm, grid.shape()) ? comm->size() : 1;
  together(comm, [&] {
    require_memory(kArrays * sizeof(T) * static_cast<double>(grid.size()) / shares,
                   edgewise::detail::concat("an inversion on ", grid.size(), " cells"));
  });
}

template <class T>
Inversion<T> invert(const Grid& grid, const Survey<T>& survey, const InversionSettings& settings,
                    const Options<T>& options) {
  require_same_problem(grid, survey, {}, settings, options);
  options.validate();
  require_memory_for<T>(grid, options.comm);
  const detail::Problem<T> given(grid, survey, settings, options);
  Inversion<T> inversion;
  detail::ModelChoice<T> chosen = choose_model(given, options, inversion);
  const detail::Problem<T>& problem = chosen.problem;
  detail::Choice<T>& choice = chosen.choice;
  const detail::TrialReport report = detail::recorder(inversion.trials, settings);
  if (settings.rule == WeightRule::kDiscrepancy) choice = choose_by_discrepancy(problem, report);

  const detail::Presentation<T> shown = {[&](ConstView<T> x) { return problem.slowness(x); }};
  const Options<T> last = shown.options(options);
  const bool constrained = settings.rule == WeightRule::kConstrained;
  if (chosen.is_solved) {
    inversion.result = std::move(choice.nearby);
  } else if (constrained && problem.uniform_misfit() > 1) {
    std::tie(inversion.result, choice.weight) = problem.solve_constrained(last);
  } else {
    // Where a uniform model fits already, it has the least penalty.
    if (constrained) choice = choose_by_discrepancy(problem, report);
    inversion.result = problem.solve(choice.weight, problem.row_weights(), last, choice.nearby);
  }
  inversion.reference_slowness = problem.reference().slowness;
  inversion.penalty = problem.penalty_settings().kind;
  inversion.delta = problem.penalty_settings().delta;
  inversion.weight = choice.weight;
  inversion.misfit = problem.misfit(inversion.result.x);
  inversion.reference_misfit = given.reference_misfit();
  inversion.misfit_reachable = choice.reachable && !(constrained && inversion.misfit > 1.01);
  shown.apply(inversion.result);
  return inversion;
}

template <class T>
std::vector<double> uncertainty(const Grid& grid, const Survey<T>& survey,
                                ConstView<double> slowness, const InversionSettings& settings,
                                const Options<T>& options) {
  detail::require(std::ssize(slowness) == grid.size(), "there are ", slowness.size(),
                  " slownesses for ", grid.size(), " cells");
  detail::require(!options.certify, "cannot certify: an uncertainty is a statistical estimate");
  require_same_problem(grid, survey, slowness, settings, options);
  const auto problem =
      detail::Problem<T>(grid, survey, settings, options).with_penalty(Penalty::kSmooth);
  const detail::HeldOut<T> judge(
      problem.rows(), problem.row_weights(), survey.labels, [](auto...) {}, true);
  detail::require(judge.folds() > 0, "an uncertainty needs more than one path");
  const detail::SmoothModel<T> model(problem);
  detail::CorrectionSearch<T> search(model, judge, std::nullopt);
  const Options<T> accuracy = problem.search_options(3e-3);
  const Result<T> fit =
      model.solve(search.dampings(), problem.row_weights(), accuracy, search.best().fits[0].x);
  const Buffer<double> spread = model.spread(search.dampings(), fit, accuracy);
  const Buffer<T> smooth = problem.slowness(model.map(fit.x));
  // The penalty, as a prior, expects more roughness from cell to cell than models have, but too
  // little of the broad patterns that parallel paths cannot see. The factor is an empirical one.
  const double alignment =
      survey.routes.size() > 0 ? detail::Directions(grid, survey.routes).alignment() : 0.5;
  const double calibration = std::sqrt(0.3 + 2 * std::pow(alignment, 4));
  std::vector<double> found(grid.size());
  for (Index cell = 0; cell < grid.size(); ++cell) {
    if (!settings.fixed.empty() && settings.fixed[cell]) continue;
    found[cell] = std::hypot(calibration * spread[cell],
                             problem.reference().slowness + smooth[cell] - slowness[cell]);
  }
  return found;
}

template <class T>
std::vector<CurvePoint> l_curve(const Grid& grid, const Survey<T>& survey,
                                ConstView<double> weights, const InversionSettings& settings,
                                const Options<T>& options) {
  require_same_problem(grid, survey, weights, settings, options);
  const detail::Problem<T> problem(grid, survey, settings, options);
  std::vector<CurvePoint> curve;
  Result<T> last;
  for (const double weight : weights) {
    last = problem.solve(weight, problem.row_weights(),
                         {options.tol, options.max_iter, 0, nullptr, options.checkpoint,
                          options.comm, true, options.certify},
                         last);
    curve.push_back({weight, problem.misfit(last.x), problem.roughness(last.x)});
    if (settings.on_trial) settings.on_trial({weight, curve.back().misfit, std::nullopt});
  }
  return curve;
}

template std::vector<CurvePoint> l_curve(const Grid&, const Survey<float>&, ConstView<double>,
                                         const InversionSettings&, const Options<float>&);
template std::vector<CurvePoint> l_curve(const Grid&, const Survey<double>&, ConstView<double>,
                                         const InversionSettings&, const Options<double>&);

template std::vector<double> uncertainty(const Grid&, const Survey<float>&, ConstView<double>,
                                         const InversionSettings&, const Options<float>&);
template std::vector<double> uncertainty(const Grid&, const Survey<double>&, ConstView<double>,
                                         const InversionSettings&, const Options<double>&);

template void require_memory_for<float>(const Grid&, const Communicator*);
template void require_memory_for<double>(const Grid&, const Communicator*);

template Inversion<float> invert(const Grid&, const Survey<float>&, const InversionSettings&,
                                 const Options<float>&);
template Inversion<double> invert(const Grid&, const Survey<double>&, const InversionSettings&,
                                  const Options<double>&);

}  // namespace edgewise::tomography
