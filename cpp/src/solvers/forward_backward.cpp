#include "edgewise/solvers/forward_backward.hpp"

#include "solvers/certified.hpp"
#include "solvers/gradient_steps.hpp"

namespace edgewise::detail {
namespace {

using Variation = ForwardBackwardSettings;

/// Gradient descent, forward-backward splitting and ISTA: from x itself.
template <class T>
class PlainSteps final : public GradientSteps<T> {
 public:
  PlainSteps(const Objective<T>& objective, const Start<T>& start, const Variation& settings)
      : GradientSteps<T>(objective, start, settings) {
    this->choose_step(this->is_convex() ? StepRange{2, 1, "0 < step < 2 / L"}
                                        : StepRange{1, 0.99, "0 < step < 1 / L"});
  }

  void step(Index done) override {
    this->estimate_.follow(done, this->x_);
    this->extrapolate(0);
    this->step_from_y(this->last_x_, [](double /*reached*/) {});
  }
};

/// The heavy ball and iPiano: a constant inertia, with the gradient at x.
template <class T>
class InertialSteps final : public GradientSteps<T> {
 public:
  InertialSteps(const Objective<T>& objective, const Start<T>& start, const Variation& settings)
      : GradientSteps<T>(objective, start, settings),
        relaxes_(this->backtracking_ && settings.algorithm == Algorithm::kIPiano) {
    const bool quadratic =
        !this->direct_ && std::ranges::all_of(this->smooth_, &Part<T>::is_quadratic);
    this->choose_step(quadratic ? polyak_range() : general_range());
  }

  void step(Index done) override {
    this->estimate_.follow(done, this->x_);
    this->extrapolate(inertia_);
    // iPiano's proof lets its constant fall again, and one kink must not shorten all later steps.
    if (relaxes_) this->lipschitz_ = std::max(0.9 * this->lipschitz_, 1e-100);
    this->step_from_y(this->last_x_, [&](double reached) {
      // Inertia alone can carry x out of the domain.
      if (relaxes_ && !std::isfinite(reached))
        assign(this->y_, times(0.5, this->y_), times(0.5, this->last_x_));
    });
  }

 private:
  void choose_inertia(double usual, double limit) {
    inertia_ = this->settings_.momentum.value_or(usual);
    require(inertia_ >= 0 && inertia_ < limit, this->name(), " needs 0 <= momentum < ", limit,
            ", not ", inertia_);
  }

  StepRange polyak_range() {
    const double root = std::sqrt(std::min(this->convexity_ratio_, 1.0));
    choose_inertia(root > 0 ? std::pow((1 - root) / (1 + root), 2) : 0.9, 1);
    return {2 * (1 + inertia_),
            root > 0 && !this->settings_.momentum ? 4 / std::pow(1 + root, 2) : 1,
            "0 < step < 2 (1 + momentum) / L"};
  }

  StepRange general_range() {
    const bool convex = this->is_convex();
    convex ? choose_inertia(0.7, 1) : choose_inertia(0.3, 0.5);
    const double limit = convex ? 2 * (1 - inertia_) : 1 - 2 * inertia_;
    return {limit, 0.95 * limit,
            convex ? "0 < step < 2 (1 - momentum) / L" : "0 < step < (1 - 2 momentum) / L"};
  }

  bool relaxes_;
  double inertia_ = 0;
};

/// Nesterov's method and FISTA: a growing inertia, with the gradient at y.
template <class T>
class AcceleratedSteps final : public GradientSteps<T> {
 public:
  AcceleratedSteps(const Objective<T>& objective, const Start<T>& start, const Variation& settings)
      : GradientSteps<T>(objective, start, settings) {
    this->choose_step({1, 1, "0 < step <= 1 / L"});
    if (!this->backtracking_)
      this->momentum_ =
          Momentum(std::min(this->convexity_ratio_ * this->step_times_lipschitz_, 0.99));
  }

  void step(Index done) override {
    this->estimate_.follow(done, this->x_);
    const double inertia = next_inertia();
    this->extrapolate(inertia);
    // The operators' outputs at y follow from those at the last two points.
    for (std::size_t k = 0; k < this->smooth_.size(); ++k) {
      Buffer<T>& last = this->last_images_[k];
      assign(last, times(1 + inertia, this->smooth_[k].image), times(-inertia, last));
      std::swap(last, this->smooth_[k].image);
    }
    this->step_from_y(this->y_, [](double /*reached*/) {});
    if (this->settings_.restart) restart_if_uphill();
  }

 private:
  double next_inertia() {
    const auto k = static_cast<double>(this->since_restart_++);
    if (const auto damping = this->settings_.damping) return std::max(k - 1, 0.0) / (k + *damping);
    return k > 0 ? this->momentum_.next() : 0;
  }

  void restart_if_uphill() {
    assign(this->y_, times(1, this->y_), times(-1, this->x_));
    assign(this->work_, times(1, this->x_), times(-1, this->last_x_));
    if (dot(this->y_, this->work_) <= 0) return;
    this->momentum_.restart();
    this->since_restart_ = 1;
  }
};

/// Tseng's forward-backward-forward: the change of the gradient corrects the next starting point.
template <class T>
class CorrectedSteps final : public GradientSteps<T> {
 public:
  CorrectedSteps(const Objective<T>& objective, const Start<T>& start, const Variation& settings)
      : GradientSteps<T>(objective, start, settings) {
    this->choose_step({1, 0.9, "0 < step < 1 / L"});
  }

  void step(Index done) override {
    this->estimate_.follow(done, this->x_);
    if (done > 0) {
      this->smooth_.gradient(this->work_);
      assign(this->last_x_, times(1, this->x_), times(-this->step_size(), this->work_),
             times(this->step_size(), this->gradient_));
      this->smooth_.apply(this->last_x_);
    }
    this->smooth_.gradient(this->gradient_);
    this->descend(this->last_x_);
  }
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> forward_backward(const Objective<T>& objective, const Options<T>& options,
                           const AnyStart<T>& start, const ForwardBackwardSettings& settings) {
  using namespace detail;
  using enum Algorithm;
  require_member(settings.algorithm, {kGradientDescent, kNesterov, kHeavyBall, kForwardBackward,
                                      kIsta, kFista, kForwardBackwardForward, kIPiano});
  require_suitable(settings.algorithm, objective);
  switch (settings.algorithm) {
    case kHeavyBall:
    case kIPiano:
      return run_certifiable<InertialSteps<T>>(options, objective, start, settings);
    case kNesterov:
    case kFista:
      return run_certifiable<AcceleratedSteps<T>>(options, objective, start, settings);
    case kForwardBackwardForward:
      return run_certifiable<CorrectedSteps<T>>(options, objective, start, settings);
    default:
      return run_certifiable<PlainSteps<T>>(options, objective, start, settings);
  }
}

template Result<float> forward_backward(const Objective<float>&, const Options<float>&,
                                        const Start<float>&, const ForwardBackwardSettings&);
template Result<double> forward_backward(const Objective<double>&, const Options<double>&,
                                         const Start<double>&, const ForwardBackwardSettings&);

}  // namespace edgewise
