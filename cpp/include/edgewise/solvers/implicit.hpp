#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/algorithm.hpp"
#include "edgewise/solvers/options.hpp"

// Methods that solve linear systems, which they do by conjugate gradients.
namespace edgewise {

/// For a sum of least-squares terms.
template <class T>
Result<T> conjugate_gradients(const Objective<T>& objective, const Options<T>& options = {},
                              const AnyStart<T>& start = {});

/// For a sum of least-squares terms, or one term with a prox. Any step converges.
template <class T>
Result<T> proximal_point(const Objective<T>& objective, const Options<T>& options = {},
                         const AnyStart<T>& start = {}, const StepSettings& settings = {});

struct AdmmSettings {
  /// kAdmm, kSplitBregman or kDouglasRachford.
  Algorithm algorithm = Algorithm::kAdmm;
  /// The weight of the splitting. By default each term has its own, which adapts.
  std::optional<double> gamma = std::nullopt;
  /// Between 0 and 2.
  double relaxation = 1.5;
  /// Raises gamma by the rule of Chambolle and Pock (2016, eq. 5.19). It needs least squares on x.
  bool accelerate = false;
  /// Conjugate-gradient steps per iteration. By default they run until the residual has fallen
  /// tenfold; kSplitBregman takes five.
  std::optional<Index> linear_steps = std::nullopt;
};

/// Least-squares terms enter the update of x, and every other term gets a copy of its argument.
template <class T>
Result<T> admm(const Objective<T>& objective, const Options<T>& options = {},
               const AnyStart<T>& start = {}, const AdmmSettings& settings = {});

}  // namespace edgewise
