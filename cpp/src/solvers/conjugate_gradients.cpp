#include "edgewise/solvers/implicit.hpp"
#include "solvers/certified.hpp"
#include "solvers/least_squares_descent.hpp"
#include "solvers/linear_descent.hpp"
#include "solvers/scales.hpp"
#include "solvers/suitability.hpp"

namespace edgewise::detail {
namespace {

/// The proximal point method takes a whole linear solve per iteration, with x held near its last
/// value. Checkpoints of format 2 also hold plain conjugate gradients, at one step per iteration.
template <class T>
class QuadraticDescent final : public Method<T> {
 public:
  QuadraticDescent(const Objective<T>& objective, const Start<T>& start, Algorithm algorithm,
                   std::optional<double> step)
      : algorithm_(algorithm),
        x_(starting_point(start, objective.size())),
        work_(x_.size()),
        linear_(x_.size()),
        estimate_(objective, x_) {
    TermPool<T> pool(objective);
    squares_ = Parts<T>(pool.take_all(std::mem_fn(&PlacedTerm<T>::is_quadratic)), x_.size());
    direct_ = pool.take_direct();
    for (const Part<T>& term : squares_) linear_.add(term);
    metric_step_ = 1 / natural_stiffness<T>(objective, x_);
    step_ = step ? checked_step(step, 1, kInfinity, algorithm, "0 < step < infinity")
                 : 1e3 * metric_step_;
    if (algorithm == Algorithm::kProximalPoint) linear_.set_shift(1 / step_);
    // A start near the solution does not show how large the terms are that cancel in the slope.
    squares_.apply(work_);
    squares_.gradient(work_);
    refresh_slope();
    first_slope_ = std::sqrt(std::max(squared_norm(linear_.slope()), squared_norm(work_)));
    estimate_.note_force(first_slope_ * std::sqrt(metric_step_));
  }

  std::string name() const override { return to_string(algorithm_); }

  void step(Index done) override {
    estimate_.follow(done, x_);
    if (direct_) {
      copy(x_, work_);
      prox_step<T>(direct_, step_, work_, x_);
      assign(linear_.slope(), times(1 / step_, work_), times(-1 / step_, x_));
    } else if (algorithm_ == Algorithm::kProximalPoint) {
      refresh_slope();
      linear_.solve(x_, 200, 1e-3);
    } else {
      // Once the running slope is down to rounding it no longer tracks the true one. Steps on a
      // true slope that small would wander off where the system is singular.
      if (slope_is_below(8)) refresh_slope();
      if (!slope_is_below(2)) linear_.step(x_);
    }
  }

  void assess(Progress& progress) override {
    if (direct_) {
      estimate_.add_exact(*direct_, x_);
      return conclude<T>(estimate_, x_, linear_.slope(), std::sqrt(squared_norm(linear_.slope())),
                         step_, progress);
    }
    squares_.apply(x_);
    squares_.add_exact(estimate_);
    squares_.gradient(work_);
    const double imbalance = std::sqrt(squared_norm(work_) * metric_step_);
    estimate_.conclude(x_, imbalance, squares_.force(work_) * std::sqrt(metric_step_),
                       {static_cast<T>(1 / metric_step_)}, progress);
  }

  ConstView<T> solution() const override { return x_; }
  void finish(Result<T>& result) override { result.x = std::move(x_); }
  Index check_interval() const override { return algorithm_ == Algorithm::kProximalPoint ? 1 : 10; }

  void persist(Archive& archive) override { archive(x_, linear_, estimate_); }

 private:
  bool slope_is_below(double roundings) {
    return std::sqrt(squared_norm(linear_.slope())) <
           roundings * std::numeric_limits<T>::epsilon() * first_slope_;
  }

  void refresh_slope() {
    squares_.apply(x_);
    squares_.gradient(linear_.slope());
    linear_.restart();
  }

  Algorithm algorithm_;
  Parts<T> squares_;
  std::optional<PlacedTerm<T>> direct_;
  double step_ = 1;
  double first_slope_ = 0;
  double metric_step_ = 1;
  Buffer<T> x_;
  Buffer<T> work_;
  LinearDescent<T> linear_;
  ErrorEstimate<T> estimate_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> conjugate_gradients(const Objective<T>& objective, const Options<T>& options,
                              const AnyStart<T>& start) {
  detail::require_suitable(Algorithm::kConjugateGradients, objective);
  if (options.checkpoint == nullptr || options.checkpoint->format_version() > 2)
    return detail::run_certifiable<detail::LeastSquaresDescent<T>>(options, objective, start,
                                                                   options.tol);
  return detail::run_certifiable<detail::QuadraticDescent<T>>(
      options, objective, start, Algorithm::kConjugateGradients, std::nullopt);
}

template <class T>
Result<T> proximal_point(const Objective<T>& objective, const Options<T>& options,
                         const AnyStart<T>& start, const StepSettings& settings) {
  detail::require_suitable(Algorithm::kProximalPoint, objective);
  return detail::run_certifiable<detail::QuadraticDescent<T>>(
      options, objective, start, Algorithm::kProximalPoint, settings.step);
}

template Result<float> conjugate_gradients(const Objective<float>&, const Options<float>&,
                                           const Start<float>&);
template Result<double> conjugate_gradients(const Objective<double>&, const Options<double>&,
                                            const Start<double>&);
template Result<float> proximal_point(const Objective<float>&, const Options<float>&,
                                      const Start<float>&, const StepSettings&);
template Result<double> proximal_point(const Objective<double>&, const Options<double>&,
                                       const Start<double>&, const StepSettings&);

}  // namespace edgewise
