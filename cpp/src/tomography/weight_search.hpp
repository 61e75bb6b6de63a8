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

/// The likely relative error of an rms residual at a check. All of the objective's error may lie in
/// the misfit, even where the penalty is far larger.
inline double doubt_of(double rms, const Progress& progress, double rows) {
  return progress.error() * std::max(1.0, progress.objective / (rows * rms * rms / 2));
}

/// No trial ends with more doubt. Its error would carry over into the next, which starts from it.
inline constexpr double kMostDoubt = 2e-2;

}  // namespace edgewise::tomography::detail
