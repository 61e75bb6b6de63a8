#include "models/lasso/lasso_engine.hpp"

namespace edgewise::sparse::detail {
namespace {

/// A round works on the support and as many of the most correlated other columns. Coordinate
/// descent finds the signs, and conjugate gradients then solve the quadratic that those signs give.
class WorkingSets final : public LassoEngine {
 public:
  explicit WorkingSets(Fit& fit)
      : fit_(fit),
        values_(fit.x.size()),
        slope_(values_.size()),
        direction_(values_.size()),
        curved_(values_.size()),
        image_(fit.residual.size()) {
    chosen_.reserve(values_.size());
    support_.reserve(values_.size());
  }

  std::string name() const override { return "WorkingSets"; }

  void improve(double weight, double goal) override {
    // The gap is about twice the worst violation of the optimality conditions times |x|_1.
    const double size = sum_of_sizes(fit_.x) + fit_.data_norm * std::sqrt(goal) / weight / 8;
    const double worst_newcomer = choose(weight);
    const double allowed = std::max(
        {size > 0 ? goal / (3 * size) : 0, 0.15 * worst_newcomer, 1e-16 * fit_.zeroing_weight});
    fit_.matrix.prepare(chosen_);
    double least = kInfinity;
    for (int cycle = 0, patience = 0; cycle < 30; ++cycle) {
      InterruptScope::check();
      double worst = kInfinity;
      for (int k = 0; k < 5 && worst > allowed; ++k) worst = sweep(weight);
      if (worst <= allowed) break;
      // A sweep lets the entries that block the way back in, so without progress we go on without
      // one.
      patience = worst < 0.9 * least ? 0 : patience + 1;
      least = std::min(least, worst);
      for (int tries = 0; !solve_on_support(weight, allowed / 2) && tries < patience;) ++tries;
    }
    gather_support();
    fit_.matrix.combine(support_, values_, fit_.residual);
    assign(fit_.residual, times(1, fit_.target), times(-1, fit_.residual));
    fit_.correlate();
  }

 private:
  /// Returns by how much the best column outside the support exceeds the weight.
  double choose(double weight) {
    chosen_.clear();
    for (Index j = 0; j < fit_.x.size(); ++j) {
      if (fit_.x[j] != 0) chosen_.push_back(j);
    }
    const Index kept = std::ssize(chosen_);
    double best = 0;
    for (Index j = 0; j < fit_.x.size(); ++j) {
      if (fit_.x[j] != 0 || std::abs(fit_.correlations[j]) <= 0.9 * weight) continue;
      chosen_.push_back(j);
      best = std::max(best, std::abs(fit_.correlations[j]));
    }
    const Index size = std::min<Index>(std::ssize(chosen_), kept + std::max<Index>(kept, 64));
    std::ranges::nth_element(chosen_.begin() + kept, chosen_.begin() + size, chosen_.end(), {},
                             [&](Index j) { return -std::abs(fit_.correlations[j]); });
    chosen_.resize(size);
    std::ranges::sort(chosen_);
    return best - weight;
  }

  /// Returns the worst violation that it met.
  double sweep(double weight) {
    double worst = 0;
    for (const Index j : chosen_) {
      const double squares = fit_.matrix.squared_norm_of(j);
      const double old = fit_.x[j];
      fit_.x[j] = squares > 0
                      ? soft_threshold(old + fit_.matrix.dot(j, fit_.residual.data()) / squares,
                                       weight / squares)
                      : 0;
      if (fit_.x[j] == old) continue;
      fit_.matrix.add(j, old - fit_.x[j], fit_.residual.data());
      worst = std::max(worst, squares * std::abs(fit_.x[j] - old));
    }
    return worst;
  }

  void gather_support() {
    support_.clear();
    for (const Index j : chosen_) {
      if (fit_.x[j] == 0) continue;
      values_[std::ssize(support_)] = fit_.x[j];
      support_.push_back(j);
    }
  }

  /// Entries may cross zero for as long as the true objective still falls. Returns false if they
  /// stopped it.
  bool solve_on_support(double weight, double allowed) {
    gather_support();
    const Index count = std::ssize(support_);
    fit_.matrix.dots(support_, fit_.residual, slope_);
    for (Index k = 0; k < count; ++k) slope_[k] -= std::copysign(weight, values_[k]);
    double previous = kInfinity;
    double crossed = 0;
    bool falls = true;
    for (Index step = 0; step < 2 * count + 4; ++step) {
      double progress = 0;
      double worst = 0;
      for (Index k = 0; k < count; ++k) {
        curved_[k] = slope_[k] / fit_.matrix.squared_norm_of(support_[k]);
        progress += curved_[k] * slope_[k];
        worst = std::max(worst, std::abs(slope_[k]));
      }
      if (worst <= allowed) break;
      const double carry = progress / std::exchange(previous, progress);
      for (Index k = 0; k < count; ++k)
        direction_[k] = curved_[k] + (step > 0 ? carry * direction_[k] : 0);
      fit_.matrix.combine(support_, direction_, image_);
      const double curvature = squared_norm(image_);
      const double length = std::min(progress / curvature, 1e100);
      const double before = std::exchange(crossed, crossing_cost(weight, length));
      falls = crossed - before < length * progress / 2;
      if (!falls) {
        stop_at(best_length(weight, progress, curvature, length));
        break;
      }
      move(length);
      fit_.matrix.dots(support_, image_, curved_);
      for (Index k = 0; k < count; ++k) slope_[k] -= length * curved_[k];
    }
    for (Index k = 0; k < count; ++k) fit_.x[support_[k]] = values_[k];
    return falls;
  }

  /// What the true objective has above the quadratic, this far along the direction.
  double crossing_cost(double weight, double length) const {
    double total = 0;
    for (Index k = 0; k < std::ssize(support_); ++k) {
      const double value = values_[k] + length * direction_[k];
      if (value * fit_.x[support_[k]] < 0) total += std::abs(value);
    }
    return 2 * weight * total;
  }

  /// The minimum of the true objective along the direction, by bisection on its slope.
  double best_length(double weight, double progress, double curvature, double longest) const {
    const auto descends = [&](double length) {
      double slope = length * curvature - progress;
      for (Index k = 0; k < std::ssize(support_); ++k) {
        const double sign = std::copysign(1.0, fit_.x[support_[k]]);
        if ((values_[k] + length * direction_[k]) * sign < 0)
          slope -= 2 * weight * sign * direction_[k];
      }
      return slope < 0;
    };
    if (!descends(0)) return 0;
    while (longest > 0 && !descends(longest / 2)) longest /= 2;
    double shortest = longest / 2;
    for (int halving = 0; halving < 20; ++halving) {
      const double middle = (shortest + longest) / 2;
      (descends(middle) ? shortest : longest) = middle;
    }
    return shortest;
  }

  void move(double length) {
    for (Index k = 0; k < std::ssize(support_); ++k) values_[k] += length * direction_[k];
    assign(fit_.residual, times(1, fit_.residual), times(-length, image_));
  }

  /// Entries that reach zero there, as nearly as bisection can tell, leave the support.
  void stop_at(double length) {
    move(length);
    for (Index k = 0; k < std::ssize(support_); ++k) {
      if (std::abs(values_[k]) <= 2e-6 * length * std::abs(direction_[k]))
        fit_.matrix.add(support_[k], std::exchange(values_[k], 0), fit_.residual.data());
    }
  }

  Fit& fit_;
  std::vector<Index> chosen_;
  std::vector<Index> support_;
  /// These four have an entry for each column of the support.
  Vector values_;
  Vector slope_;
  Vector direction_;
  Vector curved_;
  Vector image_;
};

}  // namespace

std::unique_ptr<LassoEngine> working_sets(Fit& fit) { return std::make_unique<WorkingSets>(fit); }

}  // namespace edgewise::sparse::detail
