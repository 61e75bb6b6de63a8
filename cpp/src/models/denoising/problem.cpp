#include "models/denoising/problem.hpp"

#include <cmath>

namespace edgewise::detail {

template <class T>
void check_denoising(const Denoising<T>& problem) {
  const Index cells = element_count(problem.shape);
  require(cells > 0 && problem.channels > 0, "there is nothing to denoise in shape ",
          to_string(problem.shape));
  require(!problem.shape.empty() && problem.shape.size() <= 4,
          "denoising takes 1 to 4 axes besides the channels, not ", problem.shape.size());
  require(problem.spacing.empty() || problem.spacing.size() == problem.shape.size(), "spacing has ",
          problem.spacing.size(), " entries for ", problem.shape.size(), " axes");
  for (const double distance : problem.spacing)
    require(distance > 0 && std::isfinite(distance), "spacing must be positive, not ", distance);
  require(!problem.data.is_constant(), "the data must be an array");
  problem.data.require_size(problem.channels * cells, "the data");
  problem.data_weights.require_size(problem.channels * cells, "data_weights");
  problem.weight.require_size(cells, "weight");
  require(problem.weight.min() >= 0 && std::isfinite(problem.weight.max()),
          "weight must be finite and not negative");
  require(problem.data_weights.min() >= 0 && problem.data_weights.max() > 0,
          "data weights must not be negative, and some sample must be present");
  require(problem.lower <= problem.upper, "the bounds must ascend, not run from ", problem.lower,
          " to ", problem.upper);
  require(problem.noise != Noise::kPoisson || problem.upper > 0,
          "Poisson noise needs a positive upper bound");
  require(problem.delta.value_or(1) > 0 && problem.alpha.value_or(1) > 0,
          "delta and alpha must be positive");
}

Denoising<double> widened(const Denoising<float>& p) {
  const auto wide = [](const Values<float>& values) {
    return values.is_constant() ? Values<double>(values[0])
                                : Values<double>(Buffer<double>::copy_of(values.entries()));
  };
  return {p.shape, p.channels, p.spacing,  wide(p.data),   wide(p.data_weights),
          p.noise, p.penalty,  p.coupling, wide(p.weight), p.delta,
          p.alpha, p.lower,    p.upper};
}

template void check_denoising(const Denoising<float>&);
template void check_denoising(const Denoising<double>&);

}  // namespace edgewise::detail
