#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/algorithm.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise {

struct GistaSettings {
  /// kGista and kPd3o differ only if there is a further term on x alone, such as bounds. GISTA then
  /// applies its prox to both primal updates (Chen, Huang and Zhang 2016), and PD3O once (Yan
  /// 2018). kGbpdna takes a constraint on K x in place of the misfit (Loris and Verhoeven 2012, eq.
  /// 19).
  Algorithm algorithm = Algorithm::kGista;
  /// The step on the data term, below 2 / |K|^2, or for kGbpdna below 1 / |K|^2.
  std::optional<double> tau = std::nullopt;
  /// The step on the penalty, below 1 / |A|^2.
  std::optional<double> sigma = std::nullopt;
  /// Reports the mean of all iterates, whose error provably falls like 1 / N.
  bool averaged = false;
};

/// Generalised iterative soft-thresholding (Loris and Verhoeven 2011) for |K x - y|^2 / 2 + H(A x).
template <class T>
Result<T> gista(const Objective<T>& objective, const Options<T>& options = {},
                const AnyStart<T>& start = {}, const GistaSettings& settings = {});

}  // namespace edgewise
