#include "edgewise/tomography/invert.hpp"

#include "core/agreement.hpp"
#include "grids/landmarks.hpp"
#include "operators/slab.hpp"
#include "tomography/problem.hpp"

namespace edgewise::tomography {
namespace {

template <class T>
void require_same_problem(const Grid& grid, const Survey<T>& survey, ConstView<double> weights,
                          const InversionSettings& settings, const Options<T>& options) {
  edgewise::detail::Agreement(options.comm)
      .on("the grid", edgewise::detail::landmarks(grid))
      .on("the paths", survey.labels)
      .on("the times", survey.times)
      .on("the errors", survey.errors)
      .on("the weight", settings.rule, settings.weight, weights)
      .on("the penalty", settings.penalty, settings.delta, settings.alpha, settings.metric)
      .on("the robust misfit", settings.robust)
      .on("the reference", settings.reference_slowness)
      // Loose bounds follow from the times.
      .on("the bounds", settings.loose_bounds, settings.loose_bounds ? 0 : settings.least_slowness,
          settings.greatest_slowness)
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
  const detail::Problem<T> problem(grid, survey, settings, options);
  Inversion<T> inversion;
  const detail::TrialReport report = [&](auto... figures) {
    inversion.trials.push_back({figures...});
    if (settings.on_trial) settings.on_trial(inversion.trials.back());
  };
  detail::Choice<T> choice = {settings.weight, {}};
  if (settings.rule == WeightRule::kHeldOut)
    choice = choose_by_prediction(problem, survey.labels, report);
  if (settings.rule == WeightRule::kDiscrepancy) choice = choose_by_discrepancy(problem, report);

  const detail::Presentation<T> shown = {[&](ConstView<T> x) { return problem.slowness(x); }};
  const Options<T> last = shown.options(options);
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
  shown.apply(inversion.result);
  return inversion;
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

template void require_memory_for<float>(const Grid&, const Communicator*);
template void require_memory_for<double>(const Grid&, const Communicator*);

template Inversion<float> invert(const Grid&, const Survey<float>&, const InversionSettings&,
                                 const Options<float>&);
template Inversion<double> invert(const Grid&, const Survey<double>&, const InversionSettings&,
                                  const Options<double>&);

}  // namespace edgewise::tomography
