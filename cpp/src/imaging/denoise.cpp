#include "edgewise/imaging/denoise.hpp"

#include "imaging/restoring.hpp"
#include "models/denoising/problem.hpp"

namespace edgewise::imaging {
namespace detail {
namespace {

template <class T>
void require_general_form(const Denoising<T>& problem, DenoisingMethod method) {
  check_denoising(problem);
  const PenaltyKind& kind = kind_of(problem.penalty);
  const std::string name = to_string(problem.penalty);
  require(method == DenoisingMethod::kAutomatic, name, " has no choice of method");
  require(problem.channels == 1 || problem.coupling == Coupling::kFrobenius, name,
          " always couples the channels by their Euclidean norm; denoise them one by one instead");
  require(kind.reach > 0 || problem.weight.is_constant(), name, " takes one weight for all pixels");
  require(kind.order > 0 || std::ranges::count(problem.spacing, 1.0) == std::ssize(problem.spacing),
          name, " counts in samples, and takes no spacing");
}

template <class T>
Restoration<T> denoise_by_model(const Denoising<T>& problem, const Options<T>& options,
                                const Guess<T>& guess) {
  const ConstView<T> data = problem.data.entries();
  check_picture<T>({problem.shape, data, problem.channels}, guess);
  const bool counts = problem.noise == Noise::kPoisson;
  const auto lower =
      static_cast<T>(counts ? std::max(problem.lower, least_count(data)) : problem.lower);
  const auto upper = std::max(lower, static_cast<T>(problem.upper));

  PenaltyRequest<T> request({problem.penalty, problem.delta, problem.alpha});
  const double finest = problem.spacing.empty() ? 1 : std::ranges::min(problem.spacing);
  request.typical_slope = typical_picture_slope(spread_of(data)) / finest;
  request.keeps_values = std::isfinite(lower) || std::isfinite(upper);
  if (!problem.weight.is_constant()) request.weights = problem.weight;
  Model<T> model;
  model.add_block(
      kPicture,
      regulariser(picture_space<T>(problem.channels, problem.shape, problem.spacing), request));
  const Term<T> misfit =
      misfit_term(problem.noise, problem.data, problem.data_weights, model.on(kPicture));
  model.add(misfit.weight, misfit.function, misfit.op);
  if (request.keeps_values) model.bound(kPicture, lower, upper);
  model.penalise(kPicture, problem.weight.is_constant() ? problem.weight[0] : 1);

  auto first = Buffer<T>::copy_of(guess.picture.empty() ? data : guess.picture);
  for (T& sample : first) sample = std::clamp(sample, lower, upper);
  return restore<T>(model, first, guess,
                    {[&](ConstView<T> x) { return model.values(kPicture, x); }}, options);
}

}  // namespace
}  // namespace detail

template <class T>
Restoration<T> denoise(const Denoising<T>& problem, const Options<T>& options,
                       const AnyGuess<T>& guess, DenoisingMethod method) {
  using namespace detail;
  Restoration<T> found;
  if (has_fused_solvers(problem.penalty)) {
    Start<T> start = guess.solve;
    start.x = guess.picture;
    static_cast<Result<T>&>(found) = solve(problem, options, start, method);
  } else {
    require_general_form(problem, method);
    if constexpr (std::is_same_v<T, float>) {
      if (!suits_float(problem.data.entries())) {
        return in_double(options, guess,
                         [&](const auto&... rest) { return denoise(widened(problem), rest...); });
      }
    }
    found = denoise_by_model(problem, options, guess);
  }
  found.weight = problem.weight.max();
  return found;
}

template Restoration<float> denoise(const Denoising<float>&, const Options<float>&,
                                    const Guess<float>&, DenoisingMethod);
template Restoration<double> denoise(const Denoising<double>&, const Options<double>&,
                                     const Guess<double>&, DenoisingMethod);

}  // namespace edgewise::imaging
