#pragma once

#include "edgewise/solvers/forward_backward.hpp"
#include "solvers/driver.hpp"
#include "solvers/momentum.hpp"
#include "solvers/parts.hpp"
#include "solvers/suitability.hpp"

namespace edgewise::detail {

/// The steps for which a variation is proven, and its default, times the Lipschitz constant L.
struct StepRange {
  double limit;
  double usual;
  const char* condition;
};

/// What all variations of x = prox(y - step * gradient) share. They differ in the point y, and in
/// where they take the gradient. All keep the same state, which is their checkpoints' layout.
template <class T>
class GradientSteps : public Method<T> {
 public:
  std::string name() const final { return to_string(settings_.algorithm); }

  void assess(Progress& progress) final {
    smooth_.add_exact(estimate_);
    if (direct_) estimate_.add_exact(*direct_, x_);
    smooth_.gradient(work_);
    const double force = smooth_.size() > 1 ? smooth_.force(y_) : std::sqrt(squared_norm(work_));
    assign(work_, times(1, work_), times(1 / step_size(), descended_), times(-1 / step_size(), x_));
    conclude<T>(estimate_, x_, work_, force, step_size(), progress);
  }

  ConstView<T> solution() const final { return x_; }
  void finish(Result<T>& result) final { result.x = std::move(x_); }
  Index check_interval() const final { return 20; }

  void persist(Archive& archive) final {
    archive(smooth_, last_images_, lipschitz_, momentum_, since_restart_, x_, last_x_, gradient_,
            descended_, estimate_);
  }

 protected:
  GradientSteps(const Objective<T>& objective, const Start<T>& start,
                const ForwardBackwardSettings& settings)
      : settings_(settings),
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
    double convexity = 0;
    for (const Term<T>& term : objective.terms())
      convexity += term.op ? 0 : term.weight * term.function->strong_convexity();
    convexity_ratio_ = settings.convexity.value_or(convexity) / lipschitz_;
    require(convexity_ratio_ >= 0 && settings.damping.value_or(2) >= 2,
            "convexity must not be negative, nor damping below 2");
    smooth_.apply(x_);
    for (const Part<T>& part : smooth_) last_images_.push_back(Buffer<T>::copy_of(part.image));
  }

  bool is_convex() const { return !direct_ || direct_->function->is_convex(); }
  double step_size() const { return step_times_lipschitz_ / lipschitz_; }

  void choose_step(const StepRange& range) {
    const auto checked = [&](double share, double limit, const char* condition) {
      return checked_step(settings_.step, share, limit, settings_.algorithm, condition);
    };
    if (!backtracking_) {
      step_times_lipschitz_ = lipschitz_ * checked(range.usual / range.limit,
                                                   range.limit / lipschitz_, range.condition);
      return;
    }
    if (settings_.step) lipschitz_ = range.usual / checked(1, kInfinity, "0 < step < infinity");
    step_times_lipschitz_ = range.usual;
  }

  /// y is x carried on by its last move.
  void extrapolate(double inertia) { assign(y_, times(1 + inertia, x_), times(-inertia, last_x_)); }

  void descend(const Buffer<T>& from) {
    assign(descended_, times(1, from), times(-step_size(), gradient_));
    prox_step<T>(direct_, step_size(), descended_, x_);
    smooth_.apply(x_);
  }

  /// Steps from y along the gradient at the current images, which are those of `base` once x has
  /// moved on. With backtracking it calls failed(value reached) before each shorter try.
  template <class Failed>
  void step_from_y(const Buffer<T>& base, const Failed& failed) {
    smooth_.gradient(gradient_);
    double value = backtracking_ ? smooth_.value() : 0;
    if (backtracking_) value += smooth_.rounding(value);
    std::swap(x_, last_x_);
    for (descend(y_); backtracking_; descend(y_)) {
      assign(work_, times(1, x_), times(-1, base));
      const double reached = smooth_.value();
      if (!overshoots<T>(value, reached, gradient_, work_, lipschitz_)) break;
      lipschitz_ *= 2;
      failed(reached);
    }
  }

  // NOLINTBEGIN(readability-identifier-naming): the variations work on this state
  ForwardBackwardSettings settings_;
  bool backtracking_ = false;
  Parts<T> smooth_;
  std::optional<PlacedTerm<T>> direct_;
  std::vector<Buffer<T>> last_images_;
  double lipschitz_ = 0;
  /// The strong convexity over the first Lipschitz constant.
  double convexity_ratio_ = 0;
  double step_times_lipschitz_ = 1;
  Momentum momentum_;
  Index since_restart_ = 0;
  Buffer<T> x_;
  Buffer<T> last_x_;
  Buffer<T> y_;
  Buffer<T> gradient_;
  Buffer<T> descended_;
  Buffer<T> work_;
  ErrorEstimate<T> estimate_;
  // NOLINTEND(readability-identifier-naming)
};

}  // namespace edgewise::detail
