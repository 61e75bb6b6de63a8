#pragma once

#include "tomography/problem.hpp"

namespace edgewise::tomography::detail {

template <class T>
struct Choice {
  double weight;
  /// A rough solution near that weight.
  Result<T> nearby;
  bool reachable = true;
};

using Report = std::function<void(const Trial&)>;

/// The weight at which models predict the rows they were not fitted to best.
template <class T>
Choice<T> choose_by_prediction(const Problem<T>& problem, ConstView<Index> labels,
                               const Report& report);

/// The weight at which the misfit is 1.
template <class T>
Choice<T> choose_by_discrepancy(const Problem<T>& problem, const Report& report);

}  // namespace edgewise::tomography::detail
