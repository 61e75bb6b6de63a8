#include "edgewise/tomography/invert.hpp"

#include "tomography/weight_search.hpp"

namespace edgewise::tomography {

template <class T>
Inversion<T> invert(const Grid& grid, const Survey<T>& survey, const InversionSettings& settings,
                    const Options<T>& options) {
  options.validate();
  const detail::Problem<T> problem(grid, survey, settings);
  Inversion<T> inversion;
  const detail::Report report = [&](const Trial& trial) {
    inversion.trials.push_back(trial);
    if (settings.on_trial) settings.on_trial(trial);
  };
  detail::Choice<T> choice = {settings.weight, {}};
  if (settings.rule == WeightRule::kHeldOut)
    choice = choose_by_prediction(problem, survey.labels, report);
  if (settings.rule == WeightRule::kDiscrepancy) choice = choose_by_discrepancy(problem, report);

  inversion.result = problem.solve(choice.weight, problem.row_weights(), options, choice.nearby);
  inversion.reference_slowness = problem.reference_slowness();
  inversion.weight = choice.weight;
  inversion.misfit = problem.misfit(inversion.result.x);
  inversion.misfit_reachable = choice.reachable;
  return inversion;
}

template Inversion<float> invert(const Grid&, const Survey<float>&, const InversionSettings&,
                                 const Options<float>&);
template Inversion<double> invert(const Grid&, const Survey<double>&, const InversionSettings&,
                                  const Options<double>&);

}  // namespace edgewise::tomography
