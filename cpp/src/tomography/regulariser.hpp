#pragma once

#include "edgewise/tomography/invert.hpp"

namespace edgewise::tomography::detail {

/// A named penalty on a grid, at weight 1.
template <class T>
struct Regulariser {
  /// `contrast` is the typical slowness anomaly.
  Regulariser(const Grid& grid, const InversionSettings& settings, double contrast);

  Objective<T> terms;
  /// Gives the model from the unknowns; null if they are the same.
  OperatorPtr<T> to_model;
  /// The weight that holds a cell in place against a unit pull of the data.
  double holding_weight = 1;
  /// A ratio of weights that changes the model noticeably.
  double weight_ratio = 2;
  /// Penalties without fast inner steps need more iterations.
  Index patience = 1;
};

}  // namespace edgewise::tomography::detail
