#include "edgewise/sparse/recovery.hpp"
#include "models/lasso/lasso_engine.hpp"

// The lasso, and the constrained problems as sequences of lassos. An iteration is one round.
namespace edgewise::sparse {
namespace detail {
namespace {

/// While the signs stay the same, the squared residual is linear in the squared weight. So the
/// secant method on those two ends as soon as it has found the support.
class WeightSearch final : public EngineMethod {
 public:
  WeightSearch(const System& system, double radius, const Start<double>& start, double tol)
      : EngineMethod(system, start, tol),
        radius_(radius),
        last_weight_(fit_.zeroing_weight),
        last_misfit_(fit_.data_norm) {
    if (!start.x.empty() && sum_of_sizes(fit_.x) > 0)
      weight_ = std::min(largest_size(fit_.correlations), fit_.zeroing_weight);
    if (radius >= fit_.data_norm) weight_ = 2 * fit_.zeroing_weight;
    if (weight_ == 0) weight_ = fit_.zeroing_weight > 0 ? 0.3 * fit_.zeroing_weight : 1;
  }

  void step(Index /*done*/) override {
    if (radius_ < fit_.data_norm && fit_.lasso_gap(weight_) <= goal()) aim();
    engine_->improve(weight_, goal() / 2);
  }

  void assess(Progress& progress) override {
    fit_.require_reachable(radius_, misfit(), tol_);
    fit_.report_pursuit(radius_, misfit(), fit_.residual, fit_.correlations, progress);
  }

  void persist(Archive& archive) override {
    EngineMethod::persist(archive);
    archive(last_weight_, last_misfit_, least_rise_);
  }

 private:
  double misfit() const { return std::sqrt(squared_norm(fit_.residual)); }

  /// Each lasso need only be about as accurate as its weight is.
  double goal() const {
    const double off = std::min(1.0, std::abs(misfit() - radius_) / radius_);
    // Working sets come far closer than their gap says, and FISTA does not.
    const double share = fit_.matrix.is_explicit() ? 0.5 : 0.03;
    return std::max(0.3 * tol_, share * off) *
           (weight_ * sum_of_sizes(fit_.x) + 1e-3 * squared_norm(fit_.residual));
  }

  void aim() {
    const double now = misfit();
    // The residual grows at most in proportion to the weight, so this never overshoots.
    double factor = radius_ / now;
    const double rise =
        (1 - std::pow(last_misfit_ / now, 2)) / (1 - std::pow(last_weight_ / weight_, 2));
    if (std::isfinite(rise))
      factor =
          std::sqrt(std::max(0.0, 1 + (factor * factor - 1) / std::clamp(rise, least_rise_, 1.0)));
    // A flat secant may be noise, so it is believed only as the steps keep falling short.
    least_rise_ = (now > radius_) == (last_misfit_ > radius_) ? std::max(least_rise_ / 5, 1e-12)
                                                              : std::min(5 * least_rise_, 0.1);
    last_misfit_ = now;
    last_weight_ = std::exchange(weight_, weight_ * std::clamp(factor, 0.25, 2.0));
  }

  double radius_;
  double last_weight_;
  double last_misfit_;
  double least_rise_ = 0.1;
};

/// The method of multipliers for A x = y: what a lasso leaves unexplained is added to its target.
class Multipliers final : public EngineMethod {
 public:
  Multipliers(const System& system, const Start<double>& start, double tol)
      : EngineMethod(system, start, tol), misfit_(fit_.data_norm) {
    if (weight_ == 0) weight_ = 1;
  }

  void step(Index /*done*/) override {
    if (fit_.lasso_gap(weight_) <= goal()) {
      const double now = misfit();
      const double factor =
          now > 0.25 * std::exchange(misfit_, now) && now > tol_ * fit_.data_norm / 2 ? 0.25 : 1;
      weight_ *= factor;
      assign(fit_.target, times(1, fit_.y), times(factor, fit_.residual));
      fit_.refresh();
      engine_->forget();
    }
    engine_->improve(weight_, goal() / 2);
  }

  void assess(Progress& progress) override {
    fit_.require_reachable(0, misfit(), tol_);
    fit_.report_pursuit(0, misfit(), fit_.residual, fit_.correlations, progress);
  }

  void persist(Archive& archive) override {
    EngineMethod::persist(archive);
    archive(misfit_);
  }

 private:
  double misfit() const {
    return std::sqrt(parallel_total(fit_.residual.size(), [&](Index i) {
      return std::pow(fit_.residual[i] - fit_.target[i] + fit_.y[i], 2);
    }));
  }
  double goal() const {
    return 0.1 * std::max(tol_, misfit_ / fit_.data_norm) *
           (weight_ * sum_of_sizes(fit_.x) + 1e-3 * squared_norm(fit_.residual));
  }

  /// At the last change of the target.
  double misfit_;
};

}  // namespace
}  // namespace detail

Result<double> lasso(const System& system, double weight, const Options<double>& options,
                     const Start<double>& start) {
  detail::require_weight(weight);
  return detail::run<detail::Lasso>(options, system, weight, start, options.tol);
}

Result<double> bpdn(const System& system, double radius, const Options<double>& options,
                    const Start<double>& start) {
  detail::require_radius(radius);
  return radius > 0 ? detail::run<detail::WeightSearch>(options, system, radius, start, options.tol)
                    : detail::run<detail::Multipliers>(options, system, start, options.tol);
}

Result<double> basis_pursuit(const System& system, const Options<double>& options) {
  // The path takes about one product for each row.
  const Matrix& a = system.matrix;
  const double work = static_cast<double>(std::min(a.rows, a.columns)) *
                      static_cast<double>(a.rows) * static_cast<double>(a.columns);
  if (work > 1e9 || options.checkpoint != nullptr) return bpdn(system, 0, options);
  Result<double> result = homotopy(system, {.radius = 0}, options).result;
  // Nearly dependent columns can defeat the factorisation.
  return result.status == Status::kStalled && options.tol > 0 ? bpdn(system, 0, options)
                                                              : std::move(result);
}

}  // namespace edgewise::sparse
