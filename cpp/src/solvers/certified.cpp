#include "solvers/certified.hpp"

namespace edgewise::detail {
namespace {

/// Adds a true gap to another method's checks, and leaves its iterates and its checkpoints alone.
/// A repair costs many iterations, so it is tried only when the estimate promises success.
template <class T>
class Certified final : public Method<T> {
 public:
  Certified(Method<T>& method, const std::function<Evidence<T>()>& testify,
            const Objective<T>& objective, const Options<T>& options)
      : method_(method),
        testify_(testify),
        options_(options),
        certificate_(objective, options, testify().inverse_hessian),
        promising_(options.tol / testify().gap_over_estimate) {}

  std::string name() const override { return method_.name(); }
  void step(Index done) override { method_.step(done); }
  void advance(Index done, Index count) override { method_.advance(done, count); }
  ConstView<T> solution() const override { return method_.solution(); }
  void persist(Archive& archive) override { method_.persist(archive); }
  bool has_stalled() const override { return is_at_rounding_ || method_.has_stalled(); }
  Index check_interval() const override { return method_.check_interval(); }

  void finish(Result<T>& result) override {
    if (is_at_rounding_ && result.status == Status::kStalled) result.status = Status::kRounding;
    method_.finish(result);
  }

  void assess(Progress& progress) override {
    method_.assess(progress);
    progress.gap = kInfinity;
    if (std::isnan(progress.residual)) progress.gap.reset();
    if (!progress.gap || !std::isfinite(progress.objective)) return;
    const bool is_last = progress.iteration >= options_.max_iter || method_.has_stalled();
    const bool tries = is_last || is_due(progress);
    progress.gap = gap_at(progress.objective);
    if (!tries && *progress.gap > options_.tol) return;
    progress.objective = certificate_.evaluate(solution());
    if (!std::isfinite(progress.objective)) {
      progress.gap = kInfinity;
      return;
    }
    if (tries && gap_at(progress.objective) > options_.tol) attempt(progress, is_last);
    progress.gap = std::max(gap_at(progress.objective), certificate_.infeasibility());
  }

 private:
  double gap_at(double objective) const {
    const double distance = objective - certificate_.lower_bound();
    return distance <= 0 ? 0 : distance / std::abs(objective);
  }

  bool is_due(const Progress& progress) {
    if (options_.tol == 0 || progress.iteration < earliest_) return false;
    // An estimate may level off, at rounding for one.
    if (latest_ == 0 && progress.residual <= std::max(options_.tol, kLevel))
      latest_ = 3 * progress.iteration;
    return progress.residual <= promising_ || (latest_ > 0 && progress.iteration >= latest_);
  }

  void attempt(const Progress& progress, bool is_last) {
    const double goal = options_.tol * std::abs(progress.objective);
    // Only a finished repair tells how much of the gap is rounding.
    const bool insists = is_last || ++attempts_ % 4 == 0;
    const double reached =
        certificate_.improve(solution(), testify_().duals, goal, progress.iteration, insists);
    promising_ = progress.residual * std::clamp(0.6 * goal / reached, 0.05, 0.6);
    earliest_ = progress.iteration + std::max<Index>(progress.iteration / 6, 1);
    latest_ = 2 * progress.iteration;
    const double rounding = certificate_.rounding();
    const double distance = progress.objective - certificate_.lower_bound();
    // The estimate is zero where the optimum is, and then no relative error exists.
    const bool is_nothing = progress.residual == 0 && insists && distance >= progress.objective;
    is_at_rounding_ =
        options_.tol > 0 && (is_nothing || (rounding > 0.9 * goal && distance < 2 * rounding));
  }

  static constexpr double kLevel = 100 * std::numeric_limits<T>::epsilon();

  Method<T>& method_;
  const std::function<Evidence<T>()>& testify_;
  const Options<T>& options_;
  Certificate<T> certificate_;
  /// The estimate at which to try next, but not before the earliest iteration nor after the latest.
  double promising_;
  Index earliest_ = 0;
  Index latest_ = 0;
  Index attempts_ = 0;
  bool is_at_rounding_ = false;
};

}  // namespace

template <class T>
Result<T> drive_to_certificate(Method<T>& method, const std::function<Evidence<T>()>& testify,
                               const Objective<T>& objective, const Options<T>& options,
                               double began) {
  Certified<T> certified(method, testify, objective, options);
  return drive<T>(certified, options, began);
}

template Result<float> drive_to_certificate(Method<float>&, const std::function<Evidence<float>()>&,
                                            const Objective<float>&, const Options<float>&, double);
template Result<double> drive_to_certificate(Method<double>&,
                                             const std::function<Evidence<double>()>&,
                                             const Objective<double>&, const Options<double>&,
                                             double);

}  // namespace edgewise::detail
