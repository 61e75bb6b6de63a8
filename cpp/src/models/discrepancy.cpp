#include <cmath>

#include "models/weight_search.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

constexpr int kMostTrials = 30;
constexpr double kMisfitTolerance = 2e-3;
// Below this share of the strong weight the penalty no longer shapes the model.
constexpr double kWeakest = 1e-6;

/// Logarithms of a weight and of its misfit.
struct Sample {
  double weight;
  double misfit;
};

/// Far from the noise level it is enough to know on which side a trial lies. Within a bracket,
/// its distance counts too.
template <class T>
bool is_placed(const Family<T>& family, const Progress& progress, ConstView<T> x, bool bracketed) {
  const double misfit = std::sqrt(mean(family.squared_residuals_at_check(x)));
  const double doubt = doubt_of(misfit, progress, static_cast<double>(family.rows()));
  return doubt <= kMisfitTolerance / 3 ||
         (doubt <= kMostDoubt && std::abs(std::log(misfit)) > (bracketed ? 8 : 3) * doubt);
}

}  // namespace

template <class T>
Choice<T> choose_by_discrepancy(const Family<T>& family, const TrialReport& report) {
  Choice<T> choice = {family.strong_weight(), {}, false};
  const double stride = 2 * std::log(family.weight_ratio());
  const double weakest = std::log(kWeakest * family.strong_weight());
  std::optional<Sample> too_tight;
  std::optional<Sample> too_loose;
  std::optional<Sample> last;
  double first_misfit = 0;
  double last_fall = 0;
  double next = std::log(choice.weight);
  for (int trial = 0; trial < kMostTrials; ++trial) {
    const bool bracketed = too_tight && too_loose;
    choice.weight = std::exp(next);
    Options<T> options = family.search_options(bracketed ? 3e-4 : 3e-3);
    if (family.converges_steadily()) options.tol = 2e-5;
    options.callback = [&](const Progress& progress, ConstView<T> x) {
      return family.converges_steadily() && is_placed(family, progress, x, bracketed);
    };
    choice.nearby = family.solve(choice.weight, family.row_weights(), options, choice.nearby);
    const double misfit = family.misfit(choice.nearby.x);
    report(choice.weight, misfit, std::nullopt);
    choice.reachable = bracketed || std::abs(misfit - 1) <= kMisfitTolerance;
    if (std::abs(misfit - 1) <= kMisfitTolerance) break;

    const Sample sample = {next, std::log(misfit)};
    (misfit < 1 ? too_tight : too_loose) = sample;
    if (too_tight && too_loose) {
      if (too_loose->weight - too_tight->weight < 1e-3) break;
      const double share = too_tight->misfit / (too_tight->misfit - too_loose->misfit);
      next = std::lerp(too_tight->weight, too_loose->weight, std::clamp(share, 0.1, 0.9));
    } else if (misfit < 1) {
      if (misfit >= 0.999 * family.uniform_misfit() ||
          choice.weight * kWeakest > 1e3 * family.strong_weight())
        break;
      next += stride;
    } else {
      // Stop once the misfit falls ever more slowly, and too slowly to arrive even at the weakest
      // weight. At first it may not fall at all, while the model is one that the penalty ignores.
      if (!last) first_misfit = misfit;
      const double fall = last ? last->misfit - sample.misfit : 0;
      const bool slowing = fall < last_fall && misfit < 0.9 * first_misfit;
      last_fall = fall;
      const double strides_left = (next - weakest) / stride;
      if (strides_left < 1 || (slowing && fall * strides_left < sample.misfit)) break;
      next -= stride;
    }
    last = sample;
  }
  return choice;
}

template Choice<float> choose_by_discrepancy(const Family<float>&, const TrialReport&);
template Choice<double> choose_by_discrepancy(const Family<double>&, const TrialReport&);

}  // namespace edgewise::detail
