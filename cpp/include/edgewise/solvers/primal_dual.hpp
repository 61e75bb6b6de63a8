#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/algorithm.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise {

struct PrimalDualSettings {
  /// kPdhg and kCondatVu extrapolate x; kLinearisedAdmm, kExplicitBregman and kPdhgmp the dual.
  /// kCondatVu and kExplicitBregman take the misfit by its gradient.
  Algorithm algorithm = Algorithm::kPdhg;
  /// With either step given, both stay fixed. Otherwise each term's dual step adapts.
  std::optional<double> tau = std::nullopt;
  std::optional<double> sigma = std::nullopt;
  /// Below 2 where x is extrapolated, and at most 1 where the dual is.
  double relaxation = 1;
  /// One step per entry, for kPdhg with automatic steps.
  bool diagonal = false;
  /// Uses the strong convexity of the term on x: algorithm 8 of Chambolle and Pock (2016), or their
  /// algorithm 9 if all other terms are smooth.
  bool accelerate = false;
};

template <class T>
Result<T> primal_dual(const Objective<T>& objective, const Options<T>& options = {},
                      const AnyStart<T>& start = {}, const PrimalDualSettings& settings = {});

}  // namespace edgewise
