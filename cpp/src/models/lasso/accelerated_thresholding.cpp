#include "models/lasso/lasso_engine.hpp"
#include "models/lasso/thresholding_step.hpp"
#include "solvers/momentum.hpp"

namespace edgewise::sparse::detail {
namespace {

/// FISTA with restarts. The residual and the correlations are extrapolated along with x, so a step
/// takes one product each way and its gap is free.
class AcceleratedThresholding final : public LassoEngine {
 public:
  explicit AcceleratedThresholding(Fit& fit)
      : fit_(fit),
        step_(fit.x.size(), fit.residual.size()),
        x_(fit.x.size()),
        residual_(fit.residual.size()),
        correlations_(x_.size()),
        from_(x_.size()) {}

  std::string name() const override { return "FISTA"; }

  void improve(double weight, double goal) override {
    for (int k = 0; k < 25; ++k) {
      const double factor = momentum_.next();
      extrapolate(fit_.x, x_, factor);
      extrapolate(fit_.residual, residual_, factor);
      extrapolate(fit_.correlations, correlations_, factor);
      copy(fit_.x, from_);
      step_.lengthen(1.03);
      step_.take(fit_.x, fit_.residual, fit_.correlations, soft_thresholding(weight),
                 product_with(fit_.matrix));
      const double uphill = parallel_total(
          x_.size(), [&](Index j) { return (from_[j] - fit_.x[j]) * (fit_.x[j] - x_[j]); });
      if (uphill > 0) momentum_.restart();
      fit_.correlate();
      if (k % 5 == 4 && fit_.lasso_gap(weight) <= goal) break;
    }
    // Both residuals have gathered the same rounding, which a true gap must not inherit.
    assign(residual_, times(1, residual_), times(-1, fit_.residual));
    assign(correlations_, times(1, correlations_), times(-1, fit_.correlations));
    fit_.refresh();
    assign(residual_, times(1, residual_), times(1, fit_.residual));
    assign(correlations_, times(1, correlations_), times(1, fit_.correlations));
  }

  void forget() override { momentum_.restart(); }
  void persist(Archive& archive) override {
    archive(step_, momentum_, x_, residual_, correlations_);
  }

 private:
  static void extrapolate(Vector& now, Vector& before, double factor) {
    assign(before, times(1 + factor, now), times(-factor, before));
    std::swap(now, before);
  }

  Fit& fit_;
  ThresholdingStep step_;
  Momentum momentum_;
  /// The Fit's arrays one step earlier.
  Vector x_;
  Vector residual_;
  Vector correlations_;
  Vector from_;
};

}  // namespace

std::unique_ptr<LassoEngine> accelerated_thresholding(Fit& fit) {
  return std::make_unique<AcceleratedThresholding>(fit);
}

}  // namespace edgewise::sparse::detail
