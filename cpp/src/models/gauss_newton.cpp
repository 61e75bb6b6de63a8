#include "models/gauss_newton.hpp"

#include "edgewise/functions/group_norm.hpp"
#include "solvers/driver.hpp"
#include "solvers/linear_descent.hpp"

namespace edgewise::detail {

double robust_square(double square, double threshold) {
  return square > threshold * threshold ? threshold * (2 * std::sqrt(square) - threshold) : square;
}

namespace {

constexpr int kRounds = 3;

class GaussNewton final : public Method<float> {
 public:
  GaussNewton(const NonLinearFit& fit, ConstView<float> start)
      : fit_(fit),
        x_(Buffer<float>::copy_of(start)),
        trial_(x_.size()),
        move_(x_.size()),
        work_(x_.size()),
        stiffness_(x_.size()),
        inverse_(x_.size()),
        image_(std::ssize(fit.data)),
        weights_(image_.size()),
        penalties_(TermPool<float>(fit.penalties).left(), x_.size()) {
    for (const Part<float>& part : penalties_) {
      penalty_weights_.emplace_back(part.image.size());
      row_sums_.emplace_back(part.image.size(), 1);
      part.op->apply_absolute(Buffer<float>(x_.size(), 1), row_sums_.back());
    }
    for (Index i = 0; i < x_.size(); ++i) x_[i] = std::clamp(x_[i], fit.lower[i], fit.upper[i]);
  }

  std::string name() const override { return "GaussNewton"; }

  void step(Index /*done*/) override {
    linearise();
    find_move();
    const double expected = value_ - predicted_value();
    double gained = 0;
    double length = 1;
    for (int tries = 0; tries < 3 && expected > 0; ++tries, length /= 3) {
      assign(trial_, times(1, x_), times(length, move_));
      auto there = fit_.linearise(trial_);
      const double value = value_at(trial_, there->predicted);
      if (!(value < value_)) continue;
      gained = std::exchange(value_, value) - value;
      here_ = std::move(there);
      std::swap(x_, trial_);
      break;
    }
    const double trust = gained / expected;
    damping_ = std::clamp(damping_ * (length < 1    ? 2 / length
                                      : trust > 0.7 ? 1 / 3.0
                                      : trust < 0.3 ? 2
                                                    : 1),
                          1e-6, 1e6);
    gains_ = {std::max(gained, expected / 4) / value_, gains_[0]};
  }

  void assess(Progress& progress) override {
    linearise();
    progress.objective = value_;
    progress.residual = value_ > 0 ? std::max((gains_[0] + gains_[1]) / 2, gains_[0]) : 0;
  }

  Index check_interval() const override { return 1; }
  ConstView<float> solution() const override { return x_; }
  void finish(Result<float>& result) override { result.x = std::move(x_); }
  void persist(Archive& archive) override { archive(x_, damping_, gains_[0], gains_[1]); }

 private:
  void linearise() {
    if (here_) return;
    here_ = fit_.linearise(x_);
    value_ = value_at(x_, here_->predicted);
  }

  double loss(Index row, double residual) const {
    const double weight = fit_.full_row_weights[row];
    return fit_.row_weights[row] / weight *
           robust_square(weight * residual * residual, fit_.threshold) / 2;
  }

  double value_at(ConstView<float> x, ConstView<double> predicted) {
    penalties_.apply(x);
    return penalties_.value() + parallel_total(image_.size(), [&](Index i) {
             return loss(i, predicted[i] - fit_.data[i]);
           });
  }

  /// Leaves the linearised residuals in `image_`, and the penalties' images at x + move.
  double predicted_value() {
    here_->jacobian->apply(move_, image_);
    assign(trial_, times(1, x_), times(1, move_));
    penalties_.apply(trial_);
    return penalties_.value() + parallel_total(image_.size(), [&](Index i) {
             const double residual = here_->predicted[i] - fit_.data[i] + image_[i];
             image_[i] = static_cast<float>(residual);
             return loss(i, residual);
           });
  }

  /// The weights of the squares that touch each term from above, at x + move.
  void reweight() {
    predicted_value();
    parallel_each(image_.size(), [&](Index i) {
      const double size = std::abs(image_[i]) * std::sqrt(fit_.full_row_weights[i]);
      weights_[i] = static_cast<float>(fit_.row_weights[i] *
                                       (size > fit_.threshold ? fit_.threshold / size : 1));
    });
    for (std::size_t k = 0; k < penalties_.size(); ++k) {
      const Part<float>& part = penalties_[k];
      const auto* norm = part.function_as<GroupNorm>();
      const Index groups = part.function->step_groups();
      parallel_each(groups, [&](Index group) {
        float squares = 0;
        for (Index i = group; i < part.image.size(); i += groups)
          squares += part.image[i] * part.image[i];
        const double weight =
            norm ? norm->weights()[group] / std::max(std::sqrt(squares), norm->delta()[group])
                 : part.function_as<LeastSquares>()->weights()[group];
        for (Index i = group; i < part.image.size(); i += groups)
          penalty_weights_[k][i] = static_cast<float>(part.weight * weight);
      });
    }
  }

  void measure_stiffness() {
    Buffer<float> sums(image_.size());
    // Unknowns of different units meet in a row, so each counts by its reach.
    here_->jacobian->apply_absolute(fit_.reach, sums);
    assign(sums, times(field_of(weights_), sums));
    here_->jacobian->adjoint_absolute(sums, stiffness_);
    parallel_each(x_.size(), [&](Index i) { stiffness_[i] *= fit_.locality[i] / fit_.reach[i]; });
  }

  /// Unknowns that the slope presses against a bound stay there.
  void precondition(ConstView<float> slope) {
    assign(inverse_, times(1 + damping_, stiffness_));
    for (std::size_t k = 0; k < penalties_.size(); ++k) {
      Part<float>& part = penalties_[k];
      assign(part.dual, times(field_of(penalty_weights_[k]), row_sums_[k]));
      if (!part.op->adjoint_absolute(part.dual, work_))
        fill(work_, part.squared_gain() * mean(part.dual));
      assign(inverse_, times(1, inverse_), times(0.5, work_));
    }
    parallel_each(x_.size(), [&](Index i) {
      const bool is_held = slope[i] >= 0 ? trial_[i] <= fit_.lower[i] : trial_[i] >= fit_.upper[i];
      inverse_[i] = is_held || !(inverse_[i] > 0) ? 0 : 1 / inverse_[i];
    });
  }

  void find_move() {
    LinearDescent<float> descent(x_.size(), [&](ConstView<float> slope, View<float> out) {
      assign(out, times(field_of(inverse_), slope));
    });
    descent.add(here_->jacobian, field_of(weights_));
    descent.add(identity<float>({x_.size()}), field_of(stiffness_, damping_));
    for (std::size_t k = 0; k < penalties_.size(); ++k)
      descent.add(penalties_[k].op, field_of(penalty_weights_[k]));
    fill(move_, 0);
    for (int round = 0; round < kRounds; ++round) {
      InterruptScope::check();
      reweight();
      if (round == 0) measure_stiffness();
      assign(image_, times(field_of(weights_), image_));
      here_->jacobian->adjoint(image_, descent.slope());
      penalties_.gradient(work_);
      assign(descent.slope(), times(1, descent.slope()), times(1, work_),
             times(field_of(stiffness_, damping_), move_));
      precondition(descent.slope());
      descent.restart();
      double fallen = 0;
      for (Index k = 0; k < fit_.linear_steps; ++k) {
        const double fall = descent.step(move_);
        fallen += fall;
        if (k > 4 && fall <= 1e-3 * fallen) break;
      }
      parallel_each(x_.size(), [&](Index i) {
        move_[i] = std::clamp(std::clamp(move_[i], -fit_.reach[i], fit_.reach[i]),
                              fit_.lower[i] - x_[i], fit_.upper[i] - x_[i]);
      });
    }
  }

  const NonLinearFit& fit_;
  Buffer<float> x_;
  Buffer<float> trial_;
  Buffer<float> move_;
  Buffer<float> work_;
  /// About the diagonal of the misfit's Hessian. The damping is a multiple of it.
  Buffer<float> stiffness_;
  Buffer<float> inverse_;
  Buffer<float> image_;
  Buffer<float> weights_;
  Parts<float> penalties_;
  std::vector<Buffer<float>> penalty_weights_;
  std::vector<Buffer<float>> row_sums_;
  std::shared_ptr<const Linearisation> here_;
  double value_ = 0;
  double damping_ = 0.2;
  /// Of the last step and the one before.
  std::array<double, 2> gains_{};
};

}  // namespace

void validate_for_gauss_newton(const Options<float>& options) {
  options.validate();
  require(!options.certify, "a fit along bent rays is not convex, so it has no gap to certify");
}

Result<float> gauss_newton(const NonLinearFit& fit, const Options<float>& options,
                           ConstView<float> start) {
  validate_for_gauss_newton(options);
  return run<GaussNewton>(options, fit, start);
}

}  // namespace edgewise::detail
