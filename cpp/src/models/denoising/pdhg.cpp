#include <array>
#include <cmath>

#include "models/denoising/gap.hpp"
#include "operators/vectors.hpp"
#include "solvers/mean_restart.hpp"
#include "solvers/scales.hpp"
#include "solvers/skewed_sweep.hpp"

namespace edgewise::detail {
namespace {

/// Algorithms 6 and 8 of Chambolle and Pock (2016). An iteration reads the data once and updates
/// x, its extrapolation and the dual in place.
template <class T>
class DenoisePdhg final : public Method<T> {
 public:
  DenoisePdhg(const DenoisingModel<T>& model, const Start<T>& start)
      : model_(model),
        x_(model.starting_point(start)),
        x_ahead_(Buffer<T>::unfilled(x_.size())),
        dual_(model.recall(start, 1, model.first->size())),
        field_(model.recall(start, 3, model.second ? dual_.size() : 0)),
        field_ahead_(field_.size()),
        second_dual_(model.recall(start, 2, model.second ? model.second->size() : 0)),
        sweep_(model.shape,
               sizeof(T) *
                   (3 * x_.size() + dual_.size() + 2 * field_.size() + second_dual_.size()) /
                   model.cells()),
        gap_(model) {
    const double norm = model.gradient_norm;
    coupling_ = norm * norm;
    if (model.second) {
      // The field is measured in units of field_scale_, and its penalty's dual in their inverse.
      field_scale_ = 0.2 * norm;
      coupling_ += field_scale_ * (field_scale_ / 2 + std::hypot(field_scale_ / 2, norm));
    }
    // Claiming less convexity than there is keeps the steps long while large regions settle.
    if (model.problem.noise == Noise::kGaussian && !model.second)
      convexity_ = 0.35 * model.least_data_weight;

    const double spread = model.data_range.greatest - model.data_range.least;
    const double data_weight = model.problem.data_weights.max();
    const double pull = model.problem.penalty == Penalty::kSmooth
                            ? model.mean_weight * spread * norm
                            : model.mean_weight;
    tau_ = convexity_ > 0      ? 0.5 / convexity_
           : pull * spread > 0 ? 0.05 * spread / (pull * norm)
                               : 1 / data_weight;
    if (start.memory.size() > 1 && std::ssize(start.memory[1].dual) == dual_.size() &&
        start.memory[1].balance > 0) {
      tau_ = std::min(tau_, (convexity_ > 0 ? 4 : 1) * start.memory[1].balance);
    }
    if (convexity_ == 0) {
      x_before_ = Buffer<T>::copy_of(x_);
      dual_before_ = Buffer<T>::copy_of(dual_);
      field_before_ = Buffer<T>::copy_of(field_);
      second_before_ = Buffer<T>::copy_of(second_dual_);
      mean_ = MeanRestart<T>({x_, dual_, field_, second_dual_});
    }
  }

  std::string name() const override { return convexity_ > 0 ? "accelerated PDHG" : "PDHG"; }

  void step(Index done) override { advance(done, 1); }

  void advance(Index done, Index count) override {
    const SkewedSweep::Pass primal = [this](Index k, Index begin, Index end) {
      descend(plan_[k], begin, end);
    };
    const SkewedSweep::Pass dual = [this](Index k, Index begin, Index end) {
      ascend(plan_[k], begin, end);
    };
    for (const Index last = done + count; done < last;) {
      mean_.sample(done);
      if (convexity_ == 0 && done == next_rebalance_) rebalance(done);
      Index run = std::min({sweep_.depth(), last - done, mean_.next_sample() - done});
      if (convexity_ == 0) run = std::min(run, next_rebalance_ - done);
      for (Index k = 0; k < run; ++k) plan_[k] = next_steps();
      sweep_.run(run, primal, dual);
      done += run;
      if (convexity_ == 0 && done == next_rebalance_)
        mean_.note_step(squared_way(x_ahead_, field_ahead_));
    }
  }

  void assess(Progress& progress) override {
    if (model_.second) return gap_.assess(x_.data(), field_.data(), second_dual_.data(), progress);
    gap_.assess(x_.data(), dual_.data(), progress);
  }

  ConstView<T> solution() const override { return x_; }
  Index check_interval() const override { return 8; }
  bool checks_are_costly() const override { return true; }

  void finish(Result<T>& result) override {
    result.x = std::move(x_);
    model_.remember(result, 1, std::move(dual_), tau_);
    if (!model_.second) return;
    model_.remember(result, 2, std::move(second_dual_));
    model_.remember(result, 3, std::move(field_));
  }

  void persist(Archive& archive) override {
    archive(x_, dual_, field_, second_dual_, x_before_, dual_before_, field_before_, second_before_,
            tau_, next_rebalance_, mean_);
  }

 private:
  struct Steps {
    T tau;
    T momentum;
    T sigma;
  };

  // With a strongly convex dual as well, the steps stop changing at the best linear rate.
  Steps next_steps() {
    const double tau = tau_;
    const bool accelerate =
        convexity_ > 0 && tau * tau * coupling_ * convexity_ > model_.dual_convexity;
    const double momentum = accelerate ? 1 / std::sqrt(1 + 2 * convexity_ * tau) : 1;
    tau_ *= momentum;
    return {static_cast<T>(tau), static_cast<T>(momentum), static_cast<T>(1 / (coupling_ * tau_))};
  }

  void descend(const Steps& steps, Index begin, Index end) {
    const auto kernel = kernels::table<T>().stencil.descend_proximal;
    const Index cells = model_.cells();
    for (Index c = 0, at = 0; at < x_.size(); ++c, at += cells) {
      kernel(model_.first->stencil(),
             {&dual_[at], nullptr, steps.tau, model_.fidelity_of(c), steps.momentum, &x_[at],
              &x_ahead_[at]},
             begin, end);
    }
    const auto field_step = static_cast<T>(steps.tau * field_scale_ * field_scale_);
    for (Index at = 0; at < field_.size(); at += cells) {
      kernel(model_.second->stencil(),
             {&second_dual_[at], &dual_[at], field_step, {}, 1, &field_[at], &field_ahead_[at]},
             begin, end);
    }
  }

  void ascend(const Steps& steps, Index begin, Index end) {
    kernels::Ascent<T> ascent{};
    ascent.x = x_ahead_.data();
    ascent.offset = field_ahead_.data();
    ascent.from = ascent.dual = dual_.data();
    ascent.step = {steps.sigma};
    model_.first->ascend(ascent, begin, end);
    if (!model_.second) return;
    ascent.x = field_ahead_.data();
    ascent.offset = nullptr;
    ascent.from = ascent.dual = second_dual_.data();
    ascent.step = {static_cast<T>(steps.sigma / (field_scale_ * field_scale_))};
    model_.second->ascend(ascent, begin, end);
  }

  double squared_way(const Buffer<T>& x, const Buffer<T>& field) const {
    return squared_distance(x_, field_of(x)) +
           (field_.empty()
                ? 0
                : squared_distance(field_, field_of(field)) / (field_scale_ * field_scale_));
  }

  /// Without strong convexity the steps follow the ways travelled, as in NestedPDHG.
  void rebalance(Index done) {
    next_rebalance_ += std::max<Index>(16, done / 4);
    mean_.conclude(squared_way(x_before_, field_before_), done, next_rebalance_);
    const double unit = field_scale_ * field_scale_;
    const double primal = travel(x_, x_before_) + travel(field_, field_before_) / unit;
    const double dual = travel(dual_, dual_before_) + travel(second_dual_, second_before_) * unit;
    const double balanced = std::sqrt(primal / (dual * coupling_));
    if (balanced > 0 && std::isfinite(balanced))
      tau_ *= std::clamp(std::sqrt(balanced / tau_), 0.25, 4.0);
  }

  const DenoisingModel<T>& model_;
  Buffer<T> x_;
  Buffer<T> x_ahead_;
  Buffer<T> dual_;
  Buffer<T> field_;
  Buffer<T> field_ahead_;
  Buffer<T> second_dual_;
  Buffer<T> x_before_;
  Buffer<T> dual_before_;
  Buffer<T> field_before_;
  Buffer<T> second_before_;
  SkewedSweep sweep_;
  DenoisingGap<T> gap_;
  MeanRestart<T> mean_;
  std::array<Steps, SkewedSweep::kDeepest> plan_{};
  /// The squared norm of the operator between all primal and all dual variables.
  double coupling_ = 0;
  double field_scale_ = 1;
  double convexity_ = 0;
  double tau_ = 0;
  Index next_rebalance_ = 16;
};

}  // namespace

template <class T>
Result<T> denoise_by_pdhg(const DenoisingModel<T>& model, const Options<T>& options,
                          const Start<T>& start) {
  return run<DenoisePdhg<T>>(options, model, start);
}

template Result<float> denoise_by_pdhg(const DenoisingModel<float>&, const Options<float>&,
                                       const Start<float>&);
template Result<double> denoise_by_pdhg(const DenoisingModel<double>&, const Options<double>&,
                                        const Start<double>&);

}  // namespace edgewise::detail
