#include "edgewise/functions/balls.hpp"
#include "edgewise/sparse/recovery.hpp"
#include "models/lasso/thresholding_step.hpp"

// Gradient steps on the misfit that differ in how they shrink (Fornasier, sections 2.1.4 and 3.2).
namespace edgewise::sparse {
namespace detail {
namespace {

class Thresholding : public FitMethod {
 public:
  void persist(Archive& archive) override { archive(fit_, step_); }

 protected:
  Thresholding(const System& system, const Start<double>& start)
      : FitMethod(system, start), step_(fit_.x.size(), fit_.residual.size()) {}

  template <class Shrink>
  double descend(const Shrink& shrink) {
    const double gain =
        step_.take(fit_.x, fit_.residual, fit_.correlations, shrink, product_with(fit_.matrix));
    fit_.correlate();
    return gain;
  }
  void aim_along(ConstView<double> direction) {
    step_.step = step_.steepest(direction, product_with(fit_.matrix));
  }

  /// An exact fit has no relative error in its objective, so the residual beside y's norm serves.
  double misfit_share() const {
    return fit_.data_norm > 0 ? std::sqrt(squared_norm(fit_.residual)) / fit_.data_norm
                              : largest_size(fit_.residual);
  }

  ThresholdingStep step_;
};

class DecreasingIsta final : public Thresholding {
 public:
  DecreasingIsta(const System& system, double weight, double rate, const Start<double>& start)
      : Thresholding(system, start),
        weight_(weight),
        rate_(rate),
        excess_(std::max(0.0, largest_size(fit_.correlations) - weight)) {}

  std::string name() const override { return "DecreasingISTA"; }
  void step(Index done) override {
    step_.lengthen(1.1);
    descend(soft_thresholding(weight_ + excess_ * std::pow(rate_, done + 1)));
  }
  void assess(Progress& progress) override { fit_.report_lasso(weight_, progress); }

 private:
  double weight_;
  double rate_;
  double excess_;
};

class ProjectedDescent final : public Thresholding {
 public:
  ProjectedDescent(const System& system, double radius, const Start<double>& start)
      : Thresholding(system, start),
        radius_(radius),
        ball_(l1_ball<double>(fit_.x.size(), radius)) {}

  std::string name() const override { return "ProjectedSteepestDescent"; }
  void step(Index /*done*/) override {
    aim_along(fit_.correlations);
    descend([&](View<double> values, double /*step*/) { ball_->prox(values, {1}, values); });
  }
  void assess(Progress& progress) override {
    report_gap(squared_norm(fit_.residual) / 2,
               radius_ * largest_size(fit_.correlations) - dot(fit_.correlations, fit_.x),
               progress);
    if (progress.residual < 1 || misfit_share() > 1e-2) return;
    progress.gap.reset();
    progress.residual = misfit_share();
  }

 private:
  double radius_;
  FunctionPtr<double> ball_;
};

/// With the step of Blumensath and Davies (2010), which needs no scaling of the matrix.
class HardThresholding final : public Thresholding {
 public:
  HardThresholding(const System& system, Index sparsity, const Start<double>& start)
      : Thresholding(system, start),
        sparsity_(std::min(sparsity, fit_.x.size())),
        order_(fit_.x.size()),
        direction_(fit_.x.size()) {
    keep_largest(fit_.x);
    fit_.refresh();
  }

  std::string name() const override { return "IHT"; }

  void step(Index /*done*/) override {
    parallel_each(direction_.size(),
                  [&](Index j) { direction_[j] = fit_.x[j] != 0 ? fit_.correlations[j] : 0; });
    if (largest_size(direction_) == 0) {
      copy(fit_.correlations, direction_);
      keep_largest(direction_);
    }
    aim_along(direction_);
    gain_ = descend([&](View<double> values, double /*step*/) { keep_largest(values); });
  }

  void assess(Progress& progress) override {
    progress.objective = squared_norm(fit_.residual) / 2;
    progress.residual = std::fmin(misfit_share(), std::sqrt(gain_ / progress.objective));
  }

  Index check_interval() const override { return 5; }

 private:
  void keep_largest(View<double> values) {
    std::iota(order_.begin(), order_.end(), 0);
    std::ranges::nth_element(order_, order_.begin() + sparsity_, {},
                             [&](Index j) { return std::pair(-std::abs(values[j]), j); });
    for (Index k = sparsity_; k < order_.size(); ++k) values[order_[k]] = 0;
  }

  Index sparsity_;
  Buffer<Index> order_;
  Vector direction_;
  double gain_ = kInfinity;
};

}  // namespace
}  // namespace detail

Result<double> hard_thresholding(const System& system, Index sparsity,
                                 const Options<double>& options, const Start<double>& start) {
  detail::require(sparsity >= 1, "sparsity must be at least 1, not ", sparsity);
  return detail::run<detail::HardThresholding>(options, system, sparsity, start);
}

Result<double> projected_descent(const System& system, double radius,
                                 const Options<double>& options, const Start<double>& start) {
  return detail::run<detail::ProjectedDescent>(options, system, radius, start);
}

Result<double> decreasing_ista(const System& system, double weight, double rate,
                               const Options<double>& options, const Start<double>& start) {
  detail::require_weight(weight);
  detail::require(rate >= 0 && rate < 1, "DecreasingISTA needs 0 <= rate < 1, not ", rate);
  return detail::run<detail::DecreasingIsta>(options, system, weight, rate, start);
}

}  // namespace edgewise::sparse
