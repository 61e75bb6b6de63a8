#include "edgewise/imaging/denoising_weight.hpp"

#include <cmath>
#include <map>

#include "core/random.hpp"
#include "edgewise/imaging/denoise.hpp"
#include "imaging/correlated_noise.hpp"
#include "models/denoising/problem.hpp"
#include "models/regulariser.hpp"
#include "operators/vectors.hpp"

namespace edgewise::imaging {
namespace {

using namespace edgewise::detail;

template <class T>
Options<T> rough_options() {
  Options<T> options;
  options.tol = 1e-3;
  options.max_iter = 400;
  return options;
}

/// Stein's unbiased estimate of the squared error, up to a constant. One random probe measures how
/// much the solution follows its own data (Ramani, Blu and Unser 2008). The probe must be
/// correlated as the noise is; `noise(i)` gives its samples.
template <class T>
class Risk {
 public:
  template <class Draw>
  Risk(const Denoising<T>& problem, const Draw& noise) : plain_(problem), probed_(problem) {
    Buffer<T> data(problem.data.size());
    parallel_each(data.size(), [&](Index i) {
      const double y = problem.data[i];
      const double moved =
          y + kProbe * noise(i) * (problem.noise == Noise::kPoisson ? std::sqrt(y) : 1);
      data[i] = static_cast<T>(problem.noise == Noise::kPoisson ? std::max(moved, 0.0) : moved);
    });
    probed_.data = std::move(data);
  }

  double at(double weight) {
    plain_.weight = probed_.weight = static_cast<T>(weight);
    // The same start and the same steps, so that the solver's own error cancels.
    Options<T> options = rough_options<T>();
    Restoration<T> plain = denoise(plain_, options, last_);
    options.tol = 0;
    options.max_iter = options.check_every = plain.iteration;
    last_probed_ = denoise(probed_, options, last_probed_);
    last_ = std::move(plain);
    return parallel_total(last_.x.size(), [&](Index i) {
      const double residual = last_.x[i] - plain_.data[i];
      const double following =
          double{probed_.data[i] - plain_.data[i]} * (last_probed_.x[i] - last_.x[i]);
      return plain_.data_weights[i] > 0 ? residual * residual + 2 * following / (kProbe * kProbe)
                                        : 0;
    });
  }

 private:
  static constexpr double kProbe = 0.1;
  Denoising<T> plain_;
  Denoising<T> probed_;
  Restoration<T> last_;
  Restoration<T> last_probed_;
};

/// Walks downhill from `guess` by equal ratios, and ends at the vertex of a parabola.
template <class T>
double least_risk(Risk<T>& risk, double guess) {
  constexpr double kRatio = 1.5;
  std::map<int, double> risks;
  const auto at = [&](int step) {
    if (!risks.contains(step)) risks[step] = risk.at(guess * std::pow(kRatio, step));
    return risks[step];
  };
  int best = 0;
  for (const int direction : {1, -1}) {
    while (std::abs(best) < 12 && at(best) > at(best + direction)) best += direction;
  }
  const double curvature = at(best - 1) + at(best + 1) - 2 * at(best);
  const double shift = curvature > 0 ? (at(best - 1) - at(best + 1)) / (2 * curvature) : 0;
  return guess * std::pow(kRatio, best + std::clamp(shift, -0.5, 0.5));
}

/// With an absolute misfit the weight is a size: it removes specks whose area is below the weight
/// times their perimeter. Denser impulses form larger specks.
template <class T>
WeightEstimate impulse_weight(Denoising<T> problem, double cell) {
  Denoising<T> pilot = problem;
  pilot.penalty = Penalty::kTv;
  pilot.coupling = Coupling::kSeparate;
  pilot.weight = static_cast<T>(2 * cell);
  const Result<T> cleaned = solve(pilot, rough_options<T>());
  const auto [least, greatest] = range_of(problem.data.entries());
  const double hit = parallel_total(cleaned.x.size(), [&](Index i) {
    return problem.data_weights[i] > 0 &&
                   std::abs(cleaned.x[i] - problem.data[i]) > 0.15 * (greatest - least)
               ? 1
               : 0;
  });
  const double share = hit / parallel_total(cleaned.x.size(), [&](Index i) {
                         return problem.data_weights[i] > 0 ? 1 : 0;
                       });
  const double specks = (problem.penalty == Penalty::kTvAniso ? 0.8 : 1) * (1 + 2.2 * share);
  const bool coupled =
      problem.coupling != Coupling::kSeparate && problem.penalty != Penalty::kTvAniso;
  if (coupled) cell *= std::pow(problem.channels, 0.25);
  const bool along_a_line = std::ranges::max(problem.shape) == element_count(problem.shape);
  return {cell * specks * (along_a_line ? 1 + 4 * share : 1), share};
}

}  // namespace

template <class T>
double noise_deviation(const Denoising<T>& problem) {
  return deviation_of_noise(problem);
}

template <class T>
WeightEstimate estimate_weight(Denoising<T> problem) {
  return estimate_weight(std::move(problem), NoiseCorrelation::kEstimated);
}

template <class T>
WeightEstimate estimate_weight(Denoising<T> problem, NoiseCorrelation correlation) {
  // Solving with no weight checks the problem at little cost.
  Options<T> once;
  once.max_iter = 1;
  problem.weight = T{0};
  denoise(problem, once);

  // The weight at which a lone sample's misfit balances the pull of its neighbours, per unit force.
  double pull = 0;
  for (std::size_t axis = 0; axis < problem.shape.size(); ++axis) {
    if (problem.shape[axis] > 1) pull += problem.spacing.empty() ? 1 : 1 / problem.spacing[axis];
  }
  if (pull == 0) return {0, 0};
  const PenaltyKind& kind = kind_of(problem.penalty);
  const double finest = problem.spacing.empty() ? 1 : std::ranges::min(problem.spacing);
  const double beside_tv =
      has_fused_solvers(problem.penalty) ? 1 : kind.price * std::pow(finest, kind.order - 1);
  if (problem.noise == Noise::kImpulse) {
    const auto [weight, share] = impulse_weight(problem, 1 / pull);
    return {beside_tv * weight, share};
  }

  const double white = noise_deviation(problem);
  const auto correlated = correlation == NoiseCorrelation::kEstimated
                              ? detail::find_correlated_noise(problem, white)
                              : std::nullopt;
  const double deviation = correlated ? correlated->deviation() : white;
  if (deviation == 0) return {0, 0};
  const bool counts = problem.noise == Noise::kPoisson;
  const double level = counts ? mean(problem.data.entries()) : 1;
  double guess = 1.5 * deviation / (pull * std::sqrt(level)) * problem.data_weights.max();
  if (kind.is_quadratic) guess /= deviation * std::sqrt(level) * pull / 4;
  Buffer<double> drawn;
  if (correlated) drawn = correlated->draw(problem.shape[0], problem.shape[1]);
  Risk<T> risk(problem, [&](Index i) {
    if (correlated) return drawn[i];
    return hashed_uniform(i) < 0.5 ? deviation : -deviation;
  });
  drawn = {};
  return {least_risk(risk, beside_tv * guess), counts ? deviation * deviation : deviation};
}

template double noise_deviation(const Denoising<float>&);
template double noise_deviation(const Denoising<double>&);
template WeightEstimate estimate_weight(Denoising<float>);
template WeightEstimate estimate_weight(Denoising<double>);
template WeightEstimate estimate_weight(Denoising<float>, NoiseCorrelation);
template WeightEstimate estimate_weight(Denoising<double>, NoiseCorrelation);

}  // namespace edgewise::imaging
