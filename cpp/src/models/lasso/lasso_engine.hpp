#pragma once

#include "models/lasso/fit.hpp"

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

class EngineMethod : public FitMethod {
 public:
  std::string name() const override { return engine_->name(); }
  Index check_interval() const override { return 1; }
  void persist(Archive& archive) override { archive(fit_, *engine_, weight_); }

 protected:
  EngineMethod(const System& system, const Start<double>& start, double tol)
      : FitMethod(system, start),
        engine_(fit_.matrix.is_explicit() ? working_sets(fit_) : accelerated_thresholding(fit_)),
        tol_(tol),
        weight_(0.3 * fit_.zeroing_weight) {}

  std::unique_ptr<LassoEngine> engine_;
  double tol_;
  double weight_;
};

class Lasso final : public EngineMethod {
 public:
  Lasso(const System& system, double weight, const Start<double>& start, double tol)
      : EngineMethod(system, start, tol), final_weight_(weight) {
    weight_ = start.x.empty() ? std::max(weight, weight_ / 3) : weight;
  }

  // Larger weights on the way keep the iterates sparse.
  void step(Index /*done*/) override {
    const double objective = squared_norm(fit_.residual) / 2 + weight_ * sum_of_sizes(fit_.x);
    if (weight_ > final_weight_ && largest_size(fit_.correlations) < 1.5 * weight_)
      weight_ = std::max(final_weight_, weight_ / 4);
    engine_->improve(weight_, (weight_ > final_weight_ ? 1e-2 : tol_ / 2) * objective);
  }

  void assess(Progress& progress) override { fit_.report_lasso(final_weight_, progress); }
  bool has_stalled() const override {
    return tol_ > 0 && fit_.lasso_gap(final_weight_) <= fit_.lasso_rounding(final_weight_) / 4;
  }
  const Fit& fit() const { return fit_; }

 private:
  double final_weight_;
};

}  // namespace edgewise::sparse::detail
