#include "solvers/second_opinion.hpp"

#include <cmath>

#include "core/random.hpp"
#include "operators/vectors.hpp"
#include "solvers/certificate.hpp"

namespace edgewise::detail {

// For a probe of unit variance, |A z|^4 / |A^T A z|^2 estimates how many singular values count.
template <class T>
bool has_dominant_direction(const Objective<T>& objective) {
  constexpr double kFew = 20;
  return std::ranges::any_of(objective.terms(), [&](const Term<T>& term) {
    if (!term.op || term.weight == 0 || term.op->even_norm_bound() > 0) return false;
    Buffer<T> probe(term.op->columns());
    Buffer<T> image(term.op->rows());
    parallel_each(probe.size(), [&](Index j) {
      probe[j] = static_cast<T>(std::sqrt(12.0) * (hashed_uniform(j) - 0.5));
    });
    term.op->apply(probe, image);
    term.op->adjoint(image, probe);
    const auto rank = static_cast<double>(std::min(probe.size(), image.size()));
    return std::pow(squared_norm(image), 2) < std::min(kFew, rank / 2) * squared_norm(probe);
  });
}

template <class T>
bool is_confirmed(const Objective<T>& objective, const Options<T>& options,
                  const Result<T>& result) {
  // The certificate finds a better dual for a term on x alone than one that only balances.
  typename Certificate<T>::Duals duals(result.duals.size());
  for (std::size_t k = 0; k < duals.size(); ++k) {
    if (objective.terms()[k].op || (k < result.memory.size() && !result.memory[k].dual.empty()))
      duals[k] = result.duals[k];
  }
  Certificate<T> certificate(objective, options, {});
  const double value = certificate.evaluate(result.x);
  if (!std::isfinite(value)) return false;
  const double allowed = 10 * options.tol * std::abs(value);
  certificate.improve(result.x, duals, allowed / 2, result.iteration, true);
  return std::abs(value - certificate.lower_bound()) <= allowed;
}

template bool has_dominant_direction(const Objective<float>&);
template bool has_dominant_direction(const Objective<double>&);
template bool is_confirmed(const Objective<float>&, const Options<float>&, const Result<float>&);
template bool is_confirmed(const Objective<double>&, const Options<double>&, const Result<double>&);

}  // namespace edgewise::detail
