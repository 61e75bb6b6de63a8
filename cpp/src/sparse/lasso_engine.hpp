#pragma once

#include "sparse/fit.hpp"

namespace edgewise::sparse::detail {

/// Improves a Fit for the lasso. The weight and the target may change between rounds.
class LassoEngine {
 public:
  virtual ~LassoEngine() = default;
  virtual std::string name() const = 0;
  /// One round, which ends early at an absolute gap of `goal`. It leaves the Fit consistent.
  virtual void improve(double weight, double goal) = 0;
  /// Call after changing the target.
  virtual void forget() {}
  virtual void persist(Archive& /*archive*/) {}
};

std::unique_ptr<LassoEngine> working_sets(Fit& fit);
std::unique_ptr<LassoEngine> accelerated_thresholding(Fit& fit);

}  // namespace edgewise::sparse::detail
