#pragma once

#include <algorithm>
#include <cmath>

#include "core/archive.hpp"

namespace edgewise::detail {

/// FISTA's extrapolation factors (Chambolle and Pock 2016, algorithm 5).
class Momentum {
 public:
  /// `convexity` is the strong convexity times the step, below 1. A `head_start` above 1 skips the
  /// first, cautious factors.
  explicit Momentum(double convexity = 0, double head_start = 1)
      : convexity_(convexity < 1 ? convexity : 0), t_(head_start) {}

  double next() {
    const double room = 1 - convexity_ * t_ * t_;
    const double next_t = (room + std::sqrt(room * room + 4 * t_ * t_)) / 2;
    const double factor = (t_ - 1) / next_t * (1 - convexity_ * next_t) / (1 - convexity_);
    t_ = next_t;
    return factor;
  }

  void restart() { t_ = 1; }

  void persist(Archive& archive) { archive(t_); }

 private:
  double convexity_;
  double t_;
};

}  // namespace edgewise::detail
