#pragma once

#include "models/denoising/model.hpp"

namespace edgewise::detail {

/// The duality gap of a denoising model, as a sum of terms that are each at least zero.
template <class T>
class DenoisingGap {
 public:
  explicit DenoisingGap(const DenoisingModel<T>& model);

  /// `dual` must lie within the penalty's ball.
  void assess(const T* x, const T* dual, Progress& progress) const;
  /// For TGV, whose first dual has to be the divergence of its second.
  void assess(const T* x, const T* field, const T* second_dual, Progress& progress);

  /// `field` is null but for TGV.
  double objective_at(const T* x, const T* field) const;

 private:
  /// The largest factor up to 1 at which the dual leaves the misfit bounded below.
  double feasible_share(const T* dual) const;
  /// Moves the second dual until its divergence nearly fits the first ball.
  void repair(Index steps);
  /// The duals count `share` times.
  void conclude(const T* x, const T* field, const T* dual, double share, Progress& progress) const;

  const DenoisingModel<T>& model_;

  Buffer<T> first_dual_;
  Buffer<T> second_dual_;
  Buffer<T> second_ahead_;
  Buffer<T> overshoot_;
};

}  // namespace edgewise::detail
