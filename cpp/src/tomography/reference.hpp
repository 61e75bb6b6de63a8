#pragma once

#include "edgewise/tomography/invert.hpp"

namespace edgewise::tomography::detail {

/// The model from which an inversion's unknowns and delays count.
template <class T>
struct Reference {
  Reference() = default;
  /// `corrections` come off the times first, if there are any.
  Reference(const Survey<T>& survey, const InversionSettings& settings, ConstView<T> lengths,
            const Values<T>& row_weights, ConstView<T> corrections);

  /// The uniform part, and what each cell adds to it.
  double slowness = 0;
  Values<T> variation = T{0};
  /// The times less the reference's.
  Values<T> delays;
  /// What is left of those after the best uniform change.
  Values<T> least_delays;
  /// On the unknown part of the slowness. They meet in fixed cells.
  Values<T> lower;
  Values<T> upper;
};

}  // namespace edgewise::tomography::detail
