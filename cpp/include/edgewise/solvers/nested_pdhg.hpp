#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise {

struct NestedPdhgSettings {
  /// Dual steps on a gradient penalty per product with the other operators. By default the number
  /// follows the cost of those products. Zero treats the penalty like any other term.
  std::optional<Index> inner_steps;
};

/// The primal-dual hybrid gradient method with a step per entry and a self-adjusting balance
/// between primal and dual steps. It takes any convex objective.
///
/// A penalty on the gradient limits the convergence but is cheap beside a product with a matrix.
/// It is therefore moved into the primal proximal map, which a few inner steps approximate.
template <class T>
Result<T> nested_pdhg(const Objective<T>& objective, const Options<T>& options = {},
                      const AnyStart<T>& start = {}, const NestedPdhgSettings& settings = {});

}  // namespace edgewise
