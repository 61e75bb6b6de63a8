#pragma once

#include <optional>
#include <string_view>

#include "edgewise/functions/objective.hpp"
#include "edgewise/operators/gradient.hpp"

namespace edgewise {

/// The last two take pictures only, and the last is not convex.
enum class Penalty : std::uint8_t {
  kTv,
  kTvAniso,
  kHuber,
  kSmooth,
  kTgv,
  kHessian,
  kLaplacian,
  kHaar,
  kCdf42,
  kShearlet,
  kLog,
};

/// "tv", "tv-aniso", "huber" and so on, in the order of the enumeration.
std::vector<std::string_view> penalty_names();
Penalty penalty_named(std::string_view name);
std::string to_string(Penalty penalty);

/// A small borrowed array, such as a blur. One with fewer axes than a picture acts on the last.
struct Kernel {
  Shape shape;
  ConstView<double> taps;
};

struct PenaltySettings {
  Penalty kind = Penalty::kTv;
  /// The gradient at which kHuber and kLog bend; by default 1% and 10% of a picture's range.
  std::optional<double> delta = std::nullopt;
  /// The length that weighs the second order of kTgv; by default 2 pixels.
  std::optional<double> alpha = std::nullopt;
  /// If there are any, the sum of their absolute responses takes the place of `kind`.
  std::vector<Kernel> filters = {};  // NOLINT(readability-redundant-member-init)
};

/// The integral of a function of the gradient: its Euclidean norm, its L1 norm, Huber's function of
/// its norm with threshold `delta`, or half its square. `gradient` gives each cell's gradient times
/// its measure.
template <class T>
Term<T> penalty_term(Penalty penalty, std::shared_ptr<const Gradient<T>> gradient,
                     const Values<T>& measures, double delta);

}  // namespace edgewise
