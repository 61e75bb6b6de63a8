#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/algorithm.hpp"
#include "edgewise/solvers/options.hpp"

// Methods that step along a gradient or subgradient. L is the smooth terms' Lipschitz constant.
namespace edgewise {

struct ForwardBackwardSettings {
  /// kGradientDescent, kNesterov, kHeavyBall, kForwardBackward, kIsta, kFista,
  /// kForwardBackwardForward or kIPiano.
  Algorithm algorithm = Algorithm::kFista;
  std::optional<double> step = std::nullopt;
  /// The constant inertia of kHeavyBall and kIPiano, below 1.
  std::optional<double> momentum = std::nullopt;
  /// The objective's strong convexity. The default is what the terms on x alone declare.
  std::optional<double> convexity = std::nullopt;
  /// If given, FISTA's momentum is (k - 1) / (k + damping). Above 2 the iterates converge too.
  std::optional<double> damping = std::nullopt;
  /// Finds the step by trial. It is always on where L is unknown.
  bool backtracking = false;
  /// Drops FISTA's momentum whenever it points uphill.
  bool restart = true;
};

/// For smooth terms plus at most one term with a prox on x alone.
template <class T>
Result<T> forward_backward(const Objective<T>& objective, const Options<T>& options = {},
                           const AnyStart<T>& start = {},
                           const ForwardBackwardSettings& settings = {});

struct PalmSettings {
  /// kPalm or kInertialPalm.
  Algorithm algorithm = Algorithm::kPalm;
  /// The sizes of consecutive blocks of x; empty for two halves.
  std::vector<Index> blocks = {};  // NOLINT(readability-redundant-member-init)
  double momentum = 0.4;
};

/// Forward-backward steps on one block at a time, each with its own step found by trial. The term
/// with a prox must not couple the blocks.
template <class T>
Result<T> palm(const Objective<T>& objective, const Options<T>& options = {},
               const AnyStart<T>& start = {}, const PalmSettings& settings = {});

/// Returns a weighted average of the iterates. A given step is divided by the root of the count.
template <class T>
Result<T> subgradient(const Objective<T>& objective, const Options<T>& options = {},
                      const AnyStart<T>& start = {}, const StepSettings& settings = {});

/// Multiplicative steps for smooth terms on a simplex, with a true gap.
template <class T>
Result<T> mirror_descent(const Objective<T>& objective, const Options<T>& options = {},
                         const AnyStart<T>& start = {}, const StepSettings& settings = {});

}  // namespace edgewise
