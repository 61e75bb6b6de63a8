#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise {

/// For convex terms plus log penalties. Each iteration replaces those by the quadratics that touch
/// them from above, and solves that convex problem. It ends at a stationary point: the residual is
/// the share by which the convex problem can still be lowered.
template <class T>
Result<T> reweighted(const Objective<T>& objective, const Options<T>& options = {},
                     const AnyStart<T>& start = {});

/// Iteratively reweighted least squares for least-squares terms plus sums of norms, such as total
/// variation. Each iteration takes conjugate-gradient steps on a quadratic in which a norm t counts
/// with the weight 1 / max(t, epsilon), and epsilon falls with the error.
template <class T>
Result<T> irls(const Objective<T>& objective, const Options<T>& options = {},
               const AnyStart<T>& start = {});

}  // namespace edgewise
