#pragma once

#include <optional>

#include "operators/vectors.hpp"
#include "solvers/no_solution.hpp"

namespace edgewise::detail {

/// Looks for a certificate that there is no minimiser, whenever the iterations have doubled.
template <class T>
class Watch {
 public:
  explicit Watch(const Objective<T>& objective) : search_(objective), rays_(objective) {}

  bool finds_none(Index iteration, ConstView<T> x) {
    if (iteration < next_) return false;
    next_ = 2 * iteration;
    if (search_.finds_none(x, iteration / 16)) verdict_ = Status::kInfeasible;
    if (verdict_ || !rays_.may_fall()) return verdict_.has_value();
    if (!before_.empty()) {
      assign(before_, times(1, x), times(-1, before_));
      if (rays_.falls_along(before_))
        verdict_ = search_.finds_none(x, 4 * iteration) ? Status::kInfeasible : Status::kUnbounded;
    }
    before_ = Buffer<T>::copy_of(x);
    return verdict_.has_value();
  }

  /// A solve may seem to converge beside constraints that miss each other by little.
  void conclude(double tol, Result<T>& result) {
    if (!verdict_ && tol > 0 && result.status != Status::kStopped &&
        search_.finds_none(result.x, 20 + result.iteration / 16))
      verdict_ = Status::kInfeasible;
    if (!verdict_) return;
    result.status = *verdict_;
    result.objective = verdict_ == Status::kInfeasible ? kInfinity : -kInfinity;
    result.residual = kInfinity;
    result.gap.reset();
    if (verdict_ == Status::kInfeasible) result.duals = search_.duals();
  }

 private:
  SeparationSearch<T> search_;
  RayTest<T> rays_;
  Index next_ = 256;
  Buffer<T> before_;
  std::optional<Status> verdict_;
};

}  // namespace edgewise::detail
