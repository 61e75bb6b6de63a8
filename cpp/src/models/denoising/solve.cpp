#include <cmath>

#include "models/denoising/gap.hpp"
#include "models/denoising/problem.hpp"
#include "models/precision.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

/// A step over chains costs some twenty stencil steps, and pays when flat regions are large or
/// the tolerance is fine.
template <class T>
bool chains_are_faster(const detail::DenoisingModel<T>& model, double tol) {
  if (model.shape.size() != 2) return model.shape.size() == 1;
  const ConstView<T> data = model.problem.data.entries();
  const double roughness =
      std::sqrt(detail::squared_distance(data.subspan(1), detail::field_of(data)) /
                static_cast<double>(data.size()));
  const double strength = model.mean_weight * model.gradient_norm / model.least_data_weight;
  return strength > roughness * (tol > 0 && tol < 1e-5 ? 0.5 : 18);
}

/// Arrays of the data's size that a method holds.
template <class T>
double arrays_needed(const detail::DenoisingModel<T>& model, DenoisingMethod method) {
  const auto axes = static_cast<double>(model.shape.size());
  if (model.second) return 4 + 9 * axes + 5 * axes * axes;
  if (method == DenoisingMethod::kChains) return 2 + 3 * axes;
  if (method != DenoisingMethod::kPdhg) return 3 + 2 * axes;
  return model.problem.noise == Noise::kGaussian && model.least_data_weight > 0 ? 2 + axes
                                                                                : 4 + 3 * axes;
}

/// True if float would lose the details beside an offset, or their squares to its range.
bool needs_double(const detail::DenoisingModel<float>& model) {
  const double spread = double{model.data_range.greatest} - model.data_range.least;
  const double size = std::max(-model.data_range.least, model.data_range.greatest);
  const auto extreme = [](double value) { return value != 0 && !(value > 1e-9 && value < 1e12); };
  return (spread > 0 && size > 16 * spread) || extreme(spread) || extreme(model.mean_weight);
}

Result<float> solve_in_double(const Denoising<float>& p, const Options<float>& options,
                              const Start<float>& start, DenoisingMethod method) {
  const Denoising<double> wide = detail::widened(p);
  Options<double> wide_options = detail::widened_options(options);
  // Half of the tolerance is left for rounding the solution.
  wide_options.tol /= 2;
  Result<double> solved = solve(wide, wide_options, Buffer<double>::copy_of(start.x), method);

  Result<float> result;
  result.x = Buffer<float>::copy_of(solved.x);
  const detail::DenoisingModel<double> model(wide);
  const double objective = detail::DenoisingGap<double>(model).objective_at(
      Buffer<double>::copy_of(result.x).data(),
      model.second ? solved.memory[3].dual.data() : nullptr);
  static_cast<Progress&>(result) = solved;
  result.objective = objective;
  if (objective > 0)
    result.residual = std::max(0.0, 1 - solved.objective * (1 - solved.residual) / objective);
  if (result.gap) result.gap = result.residual;
  result.status =
      solved.converged() && result.residual > options.tol ? Status::kRounding : solved.status;
  result.method = std::move(solved.method);
  result.history = std::move(solved.history);
  return result;
}

}  // namespace

template <class T>
Result<T> solve(const Denoising<T>& problem, const Options<T>& options, const AnyStart<T>& start,
                DenoisingMethod method) {
  const detail::DenoisingModel<T> model(problem);
  detail::require(
      !options.certify || model.least_data_weight > 0 ||
          std::isfinite(model.fidelity.upper - model.fidelity.lower),
      "cannot certify: with tgv or the nuclear norm, missing samples need finite bounds");

  if constexpr (std::is_same_v<T, float>) {
    if (needs_double(model)) return solve_in_double(problem, options, start, method);
  }
  const bool along_one_axis =
      model.shape.size() == 1 && problem.penalty == Penalty::kTv && model.first->fused();
  const bool has_chains =
      model.is_uniform_gaussian() && (problem.penalty == Penalty::kTvAniso || along_one_axis);
  if (method == DenoisingMethod::kAutomatic) {
    method = has_chains && chains_are_faster(model, options.tol) ? DenoisingMethod::kChains
                                                                 : DenoisingMethod::kPdhg;
  }
  require_memory(arrays_needed(model, method) * static_cast<double>(sizeof(T) * model.size()),
                 "denoising");
  if (method == DenoisingMethod::kPdhg) return denoise_by_pdhg(model, options, start);
  if (method == DenoisingMethod::kDualFista) return denoise_by_dual_fista(model, options, start);
  if (method == DenoisingMethod::kProjection) return denoise_by_projection(model, options, start);
  detail::require(
      has_chains,
      "chains take tv-aniso with Gaussian noise and no missing samples; pdhg takes any model");
  return denoise_by_chains(model, options, start);
}

template Result<float> solve(const Denoising<float>&, const Options<float>&, const Start<float>&,
                             DenoisingMethod);
template Result<double> solve(const Denoising<double>&, const Options<double>&,
                              const Start<double>&, DenoisingMethod);

}  // namespace edgewise
