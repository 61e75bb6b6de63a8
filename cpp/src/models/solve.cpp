#include "edgewise/models/solve.hpp"

#include "edgewise/solvers/forward_backward.hpp"
#include "edgewise/solvers/implicit.hpp"
#include "edgewise/solvers/nested_pdhg.hpp"
#include "edgewise/solvers/primal_dual.hpp"
#include "edgewise/solvers/reweighted.hpp"
#include "models/denoising/model.hpp"
#include "models/lasso.hpp"
#include "solvers/factored_pdhg.hpp"
#include "solvers/suitability.hpp"

namespace edgewise {

template <class T>
Result<T> solve(const Objective<T>& objective, const Options<T>& options,
                const AnyStart<T>& start) {
  if (options.checkpoint == nullptr || options.checkpoint->format_version() > 2) {
    if (auto result = detail::solve_as_lasso<T>(objective, options, start))
      return std::move(*result);
  }
  if (const auto denoising = detail::as_denoising(objective))
    return solve(*denoising, options, start);
  const auto suits = [&](Algorithm algorithm) { return !detail::objection(algorithm, objective); };
  if (suits(Algorithm::kConjugateGradients)) return conjugate_gradients(objective, options, start);
  if (!suits(Algorithm::kNestedPdhg)) {
    if (suits(Algorithm::kFista)) return forward_backward(objective, options, start);
    if (suits(Algorithm::kCondatVu))
      return primal_dual(objective, options, start, {.algorithm = Algorithm::kCondatVu});
    if (suits(Algorithm::kIPiano))
      return forward_backward(objective, options, start, {.algorithm = Algorithm::kIPiano});
    if (suits(Algorithm::kReweighted)) return reweighted(objective, options, start);
  } else if (const detail::SurfaceTerms<T> terms(objective); terms.has_long_rays()) {
    detail::FactoredWorkspace<T> workspace = {terms.factorisation(options)};
    if (workspace.factorisation) return detail::factored_pdhg(objective, options, start, workspace);
  }
  return nested_pdhg(objective, options, start);
}

template Result<float> solve(const Objective<float>&, const Options<float>&, const Start<float>&);
template Result<double> solve(const Objective<double>&, const Options<double>&,
                              const Start<double>&);

}  // namespace edgewise
