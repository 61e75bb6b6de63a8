#include <cmath>

#include "operators/vectors.hpp"
#include "solvers/denoising_model.hpp"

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
  if (model.second) return 3 + 7 * axes + 4 * axes * axes;
  if (method == DenoisingMethod::kChains) return 2 + 3 * axes;
  return method == DenoisingMethod::kPdhg && model.is_uniform_gaussian() ? 2 + axes : 3 + 2 * axes;
}

}  // namespace

template <class T>
Result<T> solve(const Denoising<T>& problem, const Options<T>& options, const AnyStart<T>& start,
                DenoisingMethod method) {
  const detail::DenoisingModel<T> model(problem);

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
