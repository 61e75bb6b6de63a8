#pragma once

#include <string_view>

#include "edgewise/functions/objective.hpp"
#include "edgewise/operators/gradient.hpp"

namespace edgewise {

enum class Penalty : std::uint8_t {
  kTv,
  kTvAniso,
  kHuber,
  kSmooth,
  kTgv,
  kHessian,
  kLaplacian,
  kHaar,
  kCdf42
};

/// From "tv", "tv-aniso", "huber", "smooth", "tgv", "hessian", "laplacian", "haar" or "cdf42".
Penalty penalty_named(std::string_view name);

/// The integral of a function of the gradient: its Euclidean norm, its L1 norm, Huber's function of
/// its norm with threshold `delta`, or half its square. `gradient` gives each cell's gradient times
/// its measure.
template <class T>
Term<T> penalty_term(Penalty penalty, std::shared_ptr<const Gradient<T>> gradient,
                     const Values<T>& measures, double delta);

}  // namespace edgewise
