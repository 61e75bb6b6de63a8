#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise {

struct GistaSettings {
  /// The step on the data term, below 2 / |K|^2. The default is 1.9 / |K|^2.
  std::optional<double> tau;
  /// The step on the penalty, below 1 / |A|^2. The default is 0.99 / |A|^2.
  std::optional<double> sigma;
};

/// Generalised iterative soft-thresholding (Loris and Verhoeven 2011) for
/// |K x - y|^2 / 2 + H(A x). A further term on x alone, such as bounds, is applied to both primal
/// updates by its proximal map (Chen, Huang and Zhang 2016).
template <class T>
Result<T> gista(const Objective<T>& objective, const Options<T>& options = {},
                const AnyStart<T>& start = {}, const GistaSettings& settings = {});

}  // namespace edgewise
