#include "edgewise/tomography/invert.hpp"

#include "tomography/weight_search.hpp"

namespace edgewise::tomography {

template <class T>
Inversion<T> invert(const Grid& grid, const Survey<T>& survey, const InversionSettings& settings,
                    const Options<T>& options) {
  options.validate();
  const detail::Problem<T> problem(grid, survey, settings, options);
  Inversion<T> inversion;
  const detail::Report report = [&](const Trial& trial) {
    inversion.trials.push_back(trial);
    if (settings.on_trial) settings.on_trial(trial);
  };
  detail::Choice<T> choice = {settings.weight, {}};
  if (settings.rule == WeightRule::kHeldOut)
    choice = choose_by_prediction(problem, survey.labels, report);
  if (settings.rule == WeightRule::kDiscrepancy) choice = choose_by_discrepancy(problem, report);

  Options<T> last = options;
  if (options.callback) {
    last.callback = [&](const Progress& progress, ConstView<T> x) {
      return options.callback(progress, problem.model(x));
    };
  }
  const bool constrained = settings.rule == WeightRule::kConstrained;
  if (constrained && problem.uniform_misfit() > 1) {
    std::tie(inversion.result, choice.weight) = problem.solve_constrained(last);
  } else {
    // Where a uniform model fits already, it has the least penalty.
    if (constrained) choice = choose_by_discrepancy(problem, report);
    inversion.result = problem.solve(choice.weight, problem.row_weights(), last, choice.nearby);
  }
  inversion.reference_slowness = problem.reference_slowness();
  inversion.weight = choice.weight;
  inversion.misfit = problem.misfit(inversion.result.x);
  inversion.reference_misfit = problem.misfit(Buffer<T>(inversion.result.x.size()));
  inversion.misfit_reachable = choice.reachable && !(constrained && inversion.misfit > 1.01);
  inversion.result.x = problem.model(inversion.result.x);
  return inversion;
}

template <class T>
std::vector<CurvePoint> l_curve(const Grid& grid, const Survey<T>& survey,
                                ConstView<double> weights, const InversionSettings& settings,
                                const Options<T>& options) {
  const detail::Problem<T> problem(grid, survey, settings, options);
  std::vector<CurvePoint> curve;
  Result<T> last;
  for (const double weight : weights) {
    last = problem.solve(
        weight, problem.row_weights(),
        {options.tol, options.max_iter, 0, nullptr, options.checkpoint, options.comm, true}, last);
    curve.push_back({weight, problem.misfit(last.x), problem.roughness(last.x)});
    if (settings.on_trial) settings.on_trial({weight, curve.back().misfit, std::nullopt});
  }
  return curve;
}

template std::vector<CurvePoint> l_curve(const Grid&, const Survey<float>&, ConstView<double>,
                                         const InversionSettings&, const Options<float>&);
template std::vector<CurvePoint> l_curve(const Grid&, const Survey<double>&, ConstView<double>,
                                         const InversionSettings&, const Options<double>&);

template Inversion<float> invert(const Grid&, const Survey<float>&, const InversionSettings&,
                                 const Options<float>&);
template Inversion<double> invert(const Grid&, const Survey<double>&, const InversionSettings&,
                                  const Options<double>&);

}  // namespace edgewise::tomography
