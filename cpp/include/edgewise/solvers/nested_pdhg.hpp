#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise {

/// Consecutive parts of the unknowns, each of which is improved while the others are held.
struct Subdomains {
  Index count = 2;
  /// For total variation: the slices that neighbours share. The default is a quarter of a strip.
  std::optional<Index> overlap = std::nullopt;
  /// All start from the same point, and their results are averaged.
  bool parallel = false;
};

struct NestedPdhgSettings {
  /// Dual steps on a gradient penalty per product with the other operators. By default the number
  /// follows the cost of those products. Zero treats the penalty like any other term.
  std::optional<Index> inner_steps;
  /// Takes those steps on overlapping strips along the array's first axis.
  std::optional<Subdomains> subdomains = std::nullopt;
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
