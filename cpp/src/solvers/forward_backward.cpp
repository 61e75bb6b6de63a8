#include "edgewise/solvers/forward_backward.hpp"

#include "solvers/driver.hpp"
#include "solvers/momentum.hpp"
#include "solvers/parts.hpp"
#include "solvers/suitability.hpp"

namespace edgewise::detail {
namespace {

using enum Algorithm;

/// x = prox(y - step * gradient), where y is x carried on by its last move. The accelerated methods
/// take the gradient at y, and the inertial ones at x.
template <class T>
class ForwardBackward final : public Method<T> {
 public:
  ForwardBackward(const Objective<T>& objective, const Start<T>& start,
                  const ForwardBackwardSettings& settings)
      : settings_(settings),
        accelerated_(settings.algorithm == kNesterov || settings.algorithm == kFista),
        x_(starting_point(start, objective.size())),
        last_x_(Buffer<T>::copy_of(x_)),
        y_(x_.size()),
        gradient_(x_.size()),
        descended_(x_.size()),
        work_(x_.size()),
        estimate_(objective, x_) {
    std::tie(smooth_, direct_) = smooth_and_direct(objective);
    backtracking_ = settings.backtracking || std::ranges::any_of(smooth_, [](const Term<T>& t) {
                      return t.function->lipschitz() == kInfinity;
                    });
    lipschitz_ = backtracking_ ? probe_lipschitz<T>(smooth_, x_, gradient_) : smooth_.lipschitz();
    if (lipschitz_ == 0) lipschitz_ = 1;
    choose_steps(objective);
    smooth_.apply(x_);
    for (const Part<T>& part : smooth_) last_images_.push_back(Buffer<T>::copy_of(part.image));
  }

  std::string name() const override { return to_string(settings_.algorithm); }

  void step(Index done) override {
    estimate_.follow(done, x_);
    if (settings_.algorithm == kForwardBackwardForward) return forward_backward_forward(done);
    const double inertia = next_inertia();
    assign(y_, times(1 + inertia, x_), times(-inertia, last_x_));
    // The operators' outputs at y follow from those at the last two points.
    for (std::size_t k = 0; accelerated_ && k < smooth_.size(); ++k) {
      assign(last_images_[k], times(1 + inertia, smooth_[k].image),
             times(-inertia, last_images_[k]));
      std::swap(last_images_[k], smooth_[k].image);
    }
    smooth_.gradient(gradient_);
    double value = backtracking_ ? smooth_.value() : 0;
    if (backtracking_) value += smooth_.rounding(value);
    std::swap(x_, last_x_);
    // iPiano's proof lets its constant fall again, and one kink must not shorten all later steps.
    const bool inertial = backtracking_ && settings_.algorithm == kIPiano;
    if (inertial) lipschitz_ = std::max(0.9 * lipschitz_, 1e-100);
    while (true) {
      descend(y_);
      if (!backtracking_) break;
      assign(work_, times(1, x_), times(-1, accelerated_ ? y_ : last_x_));
      const double reached = smooth_.value();
      if (!overshoots<T>(value, reached, gradient_, work_, lipschitz_)) break;
      lipschitz_ *= 2;
      // Inertia alone can carry x out of the domain.
      if (inertial && !std::isfinite(reached)) assign(y_, times(0.5, y_), times(0.5, last_x_));
    }
    if (accelerated_ && settings_.restart) restart_if_uphill();
  }

  void assess(Progress& progress) override {
    smooth_.add_exact(estimate_);
    if (direct_) estimate_.add_exact(*direct_, x_);
    smooth_.gradient(work_);
    const double force = smooth_.size() > 1 ? smooth_.force(y_) : std::sqrt(squared_norm(work_));
    assign(work_, times(1, work_), times(1 / step_size(), descended_), times(-1 / step_size(), x_));
    conclude<T>(estimate_, x_, work_, force, step_size(), progress);
  }

  ConstView<T> solution() const override { return x_; }
  void finish(Result<T>& result) override { result.x = std::move(x_); }
  Index check_interval() const override { return 20; }

  void persist(Archive& archive) override {
    archive(smooth_, last_images_, lipschitz_, momentum_, since_restart_, x_, last_x_, gradient_,
            descended_, estimate_);
  }

 private:
  double step_size() const { return step_times_lipschitz_ / lipschitz_; }

  void choose_steps(const Objective<T>& objective) {
    double convexity = 0;
    for (const Term<T>& term : objective.terms())
      convexity += term.op ? 0 : term.weight * term.function->strong_convexity();
    const double ratio = settings_.convexity.value_or(convexity) / lipschitz_;
    require(ratio >= 0 && settings_.damping.value_or(2) >= 2,
            "convexity must not be negative, nor damping below 2");
    const bool quadratic = std::ranges::all_of(smooth_, &Part<T>::is_quadratic);
    const bool convex = !direct_ || direct_->function->is_convex();
    double limit = convex ? 2 : 1;
    double usual = convex ? 1 : 0.99;
    const char* condition = convex ? "0 < step < 2 / L" : "0 < step < 1 / L";
    if (accelerated_ || settings_.algorithm == kForwardBackwardForward) {
      limit = 1;
      usual = accelerated_ ? 1 : 0.9;
      condition = accelerated_ ? "0 < step <= 1 / L" : "0 < step < 1 / L";
    } else if (settings_.algorithm == kHeavyBall || settings_.algorithm == kIPiano) {
      const bool polyak = quadratic && !direct_;
      const double root = std::sqrt(std::min(ratio, 1.0));
      inertia_ = settings_.momentum.value_or(!polyak     ? (convex ? 0.7 : 0.3)
                                             : ratio > 0 ? std::pow((1 - root) / (1 + root), 2)
                                                         : 0.9);
      require(inertia_ >= 0 && inertia_ < (convex ? 1 : 0.5), name(), " needs 0 <= momentum < ",
              convex ? 1 : 0.5, ", not ", inertia_);
      limit = polyak ? 2 * (1 + inertia_) : convex ? 2 * (1 - inertia_) : 1 - 2 * inertia_;
      usual = !polyak                            ? 0.95 * limit
              : ratio > 0 && !settings_.momentum ? 4 / std::pow(1 + root, 2)
                                                 : 1;
      condition = polyak   ? "0 < step < 2 (1 + momentum) / L"
                  : convex ? "0 < step < 2 (1 - momentum) / L"
                           : "0 < step < (1 - 2 momentum) / L";
    }
    if (backtracking_ && settings_.step) {
      lipschitz_ = usual / checked_step(settings_.step, 1, kInfinity, settings_.algorithm,
                                        "0 < step < infinity");
    }
    step_times_lipschitz_ =
        backtracking_ ? usual
                      : lipschitz_ * checked_step(settings_.step, usual / limit, limit / lipschitz_,
                                                  settings_.algorithm, condition);
    momentum_ = Momentum(backtracking_ ? 0 : std::min(ratio * step_times_lipschitz_, 0.99));
  }

  double next_inertia() {
    if (!accelerated_) return inertia_;
    const auto k = static_cast<double>(since_restart_++);
    if (settings_.damping) return std::max(k - 1, 0.0) / (k + *settings_.damping);
    return k > 0 ? momentum_.next() : 0;
  }

  void descend(const Buffer<T>& from) {
    assign(descended_, times(1, from), times(-step_size(), gradient_));
    prox_step<T>(direct_, step_size(), descended_, x_);
    smooth_.apply(x_);
  }

  void restart_if_uphill() {
    assign(y_, times(1, y_), times(-1, x_));
    assign(work_, times(1, x_), times(-1, last_x_));
    if (dot(y_, work_) <= 0) return;
    momentum_.restart();
    since_restart_ = 1;
  }

  /// Tseng's correction by the change of the gradient gives the next starting point.
  void forward_backward_forward(Index done) {
    if (done > 0) {
      smooth_.gradient(work_);
      assign(last_x_, times(1, x_), times(-step_size(), work_), times(step_size(), gradient_));
      smooth_.apply(last_x_);
    }
    smooth_.gradient(gradient_);
    descend(last_x_);
  }

  ForwardBackwardSettings settings_;
  bool accelerated_;
  bool backtracking_ = false;
  Parts<T> smooth_;
  std::optional<PlacedTerm<T>> direct_;
  std::vector<Buffer<T>> last_images_;
  double lipschitz_ = 0;
  double step_times_lipschitz_ = 1;
  double inertia_ = 0;
  Momentum momentum_;
  Index since_restart_ = 0;
  Buffer<T> x_;
  Buffer<T> last_x_;
  Buffer<T> y_;
  Buffer<T> gradient_;
  Buffer<T> descended_;
  Buffer<T> work_;
  ErrorEstimate<T> estimate_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> forward_backward(const Objective<T>& objective, const Options<T>& options,
                           const AnyStart<T>& start, const ForwardBackwardSettings& settings) {
  using enum Algorithm;
  detail::require_member(settings.algorithm,
                         {kGradientDescent, kNesterov, kHeavyBall, kForwardBackward, kIsta, kFista,
                          kForwardBackwardForward, kIPiano});
  detail::require_suitable(settings.algorithm, objective);
  return detail::run<detail::ForwardBackward<T>>(options, objective, start, settings);
}

template Result<float> forward_backward(const Objective<float>&, const Options<float>&,
                                        const Start<float>&, const ForwardBackwardSettings&);
template Result<double> forward_backward(const Objective<double>&, const Options<double>&,
                                         const Start<double>&, const ForwardBackwardSettings&);

}  // namespace edgewise
