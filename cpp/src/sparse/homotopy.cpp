#include "edgewise/sparse/recovery.hpp"
#include "models/lasso/fit.hpp"
#include "operators/cholesky.hpp"

namespace edgewise::sparse {
namespace detail {
namespace {

/// The homotopy method (Fornasier, section 2.1.1).
///
/// Events that tie are taken one at a time with steps of zero, lowest column first, which is
/// Murty's rule and cycles only through rounding. A column in the span of the active ones stays on
/// the boundary without crossing it, and so never needs to enter.
class Homotopy final : public FitMethod {
 public:
  Homotopy(const System& system, const PathSettings& settings, double tol, Path& path)
      : FitMethod(system),
        settings_(settings),
        tol_(tol),
        path_(path),
        weight_(fit_.zeroing_weight),
        signs_(fit_.x.size()),
        barred_(fit_.x.size()),
        work_(std::min(fit_.x.size(), fit_.residual.size()) + 1),
        direction_(work_.size()),
        image_(fit_.residual.size()),
        drift_(fit_.x.size()),
        column_(image_.size()) {
    ended_ = weight_ <= settings.weight || fit_.data_norm <= settings.radius.value_or(0);
    record();
  }

  std::string name() const override { return settings_.lars ? "LARS" : "Homotopy"; }

  void step(Index /*done*/) override {
    if (ended_) return;
    for (Index k = 0; k < std::ssize(active_); ++k) direction_[k] = signs_[active_[k]];
    gram_.solve(direction_);
    fit_.matrix.combine(active_, direction_, image_);
    fit_.matrix.adjoint(image_, drift_);

    const double remaining = way_to_the_end();
    const Event event = next_event();
    idle_steps_ = event.step == 0 ? idle_steps_ + 1 : 0;
    if (idle_steps_ > 10 * work_.size() + 100) {
      ended_ = true;
      return fit_.refresh();
    }
    ended_ = event.step >= remaining - kTie * fit_.zeroing_weight;
    slide(ended_ ? remaining : event.step);
    if (ended_)
      polish();
    else if (signs_[event.column] != 0)
      drop(event.column);
    else
      admit(event.column, event.sign);
    record();
  }

  void assess(Progress& progress) override {
    const double misfit = std::sqrt(squared_norm(fit_.residual));
    if (settings_.radius) {
      if (ended_) fit_.require_reachable(*settings_.radius, misfit, tol_);
      // Where the residual has vanished, the direction in which it did is the dual solution.
      const bool vanished = weight_ == 0 || *settings_.radius == 0;
      fit_.report_pursuit(*settings_.radius, misfit, vanished ? image_ : fit_.residual,
                          vanished ? drift_ : fit_.correlations, progress);
    } else if (settings_.weight > 0) {
      fit_.report_lasso(settings_.weight, progress);
    } else {
      progress.objective = misfit * misfit / 2;
      progress.residual = weight_ == fit_.zeroing_weight && ended_
                              ? 0
                              : largest_size(fit_.correlations) / fit_.zeroing_weight;
    }
    // The path is wanted to its end, however good the point on the way.
    if (!ended_) progress.residual = 1;
    if (!ended_ && progress.gap) progress.gap = 1;
  }

  Index check_interval() const override { return 1; }
  bool has_stalled() const override { return ended_; }

  void persist(Archive& archive) override {
    archive.resizing(active_);
    archive.resizing(path_.weights);
    path_.solutions.resize(path_.weights.size());
    for (std::vector<SparseEntry>& solution : path_.solutions) {
      Index count = std::ssize(solution);
      archive(count);
      solution.resize(count);
      for (SparseEntry& entry : solution) archive(entry.column, entry.value);
    }
    archive(fit_, gram_, weight_, ended_, idle_steps_, signs_, barred_, image_, drift_);
    fit_.matrix.prepare(active_);
  }

 private:
  /// Steps that differ by less than this share of the first weight count as equal.
  static constexpr double kTie = 1e-13;
  static constexpr double kLeastSlope = 1e-10;

  struct Event {
    double step = kInfinity;
    Index column = 0;
    double sign = 0;
  };

  Event next_event() const {
    const double tie = kTie * fit_.zeroing_weight;
    // Once y lies in the active span, all that is left ends together at zero, but for rounding.
    const double negligible = 1e-10 * fit_.data_norm;
    const bool may_enter =
        std::ssize(active_) + 1 < work_.size() && staying_squares() > negligible * negligible;
    Event first;
    const auto consider = [&](double step, Index column, double sign) {
      step = step > tie ? step : 0;
      if (step < first.step || (step == first.step && column < first.column))
        first = {step, column, sign};
    };
    for (Index j = 0; may_enter && j < signs_.size(); ++j) {
      if (signs_[j] != 0 || barred_[j]) continue;
      for (const double sign : {1.0, -1.0}) {
        const double closing = 1 - sign * drift_[j];
        const double room = weight_ - sign * fit_.correlations[j];
        if (closing > kLeastSlope && room <= first.step * closing + tie)
          consider(room <= tie ? 0 : room / closing, j, sign);
      }
    }
    for (Index k = 0; k < std::ssize(active_) && !settings_.lars; ++k) {
      const Index j = active_[k];
      const double squares = fit_.matrix.squared_norm_of(j);
      const double overshoot =
          -signs_[j] * (fit_.x[j] + weight_ * direction_[k]) * std::sqrt(squares);
      if (-signs_[j] * direction_[k] * squares > kLeastSlope && overshoot > negligible)
        consider(-fit_.x[j] / direction_[k], j, 0);
    }
    return first;
  }

  /// The residual is weight * image plus a part at right angles that stays.
  double staying_squares() const {
    return parallel_total(image_.size(), [&](Index i) {
      return std::pow(fit_.residual[i] - weight_ * image_[i], 2);
    });
  }

  double way_to_the_end() const {
    const double way = weight_ - settings_.weight;
    if (!settings_.radius || *settings_.radius == 0 || active_.empty()) return way;
    const double room = *settings_.radius * *settings_.radius - staying_squares();
    return room > 0 ? std::clamp(weight_ - std::sqrt(room / squared_norm(image_)), 0.0, way) : way;
  }

  void slide(double step) {
    for (Index k = 0; k < std::ssize(active_); ++k) fit_.x[active_[k]] += step * direction_[k];
    assign(fit_.residual, times(1, fit_.residual), times(-step, image_));
    assign(fit_.correlations, times(1, fit_.correlations), times(-step, drift_));
    weight_ = step == weight_ - settings_.weight ? settings_.weight : weight_ - step;
  }

  void admit(Index j, double sign) {
    fit_.matrix.prepare({&j, 1});
    fill(column_, 0);
    fit_.matrix.add(j, 1, column_.data());
    active_.push_back(j);
    fit_.matrix.dots(active_, column_, work_);
    constexpr double kLeastShare = 1e-13;
    barred_[j] = gram_.append(work_, kLeastShare) <= kLeastShare;
    if (barred_[j]) return active_.pop_back();
    signs_[j] = sign;
  }

  void drop(Index j) {
    const auto place = std::ranges::find(active_, j);
    gram_.remove(place - active_.begin());
    active_.erase(place);
    signs_[j] = fit_.x[j] = 0;
    std::ranges::fill(barred_, false);
  }

  /// Removes the rounding that the steps have gathered.
  void polish() {
    for (int round = 0; round < 2; ++round) {
      fit_.refresh();
      for (Index k = 0; k < std::ssize(active_); ++k)
        work_[k] = fit_.correlations[active_[k]] - weight_ * signs_[active_[k]];
      gram_.solve(work_);
      for (Index k = 0; k < std::ssize(active_); ++k) fit_.x[active_[k]] += work_[k];
    }
    // Columns that were only needed on the way reach zero exactly at the end.
    for (const Index j : active_) {
      if (std::abs(fit_.x[j]) * std::sqrt(fit_.matrix.squared_norm_of(j)) <= 1e-14 * fit_.data_norm)
        fit_.x[j] = 0;
    }
    fit_.refresh();
  }

  void record() {
    if (path_.weights.empty() || weight_ < path_.weights.back()) {
      path_.weights.push_back(weight_);
      path_.solutions.emplace_back();
    }
    std::vector<SparseEntry>& solution = path_.solutions.back();
    solution.clear();
    for (const Index j : active_) solution.push_back({j, fit_.x[j]});
  }

  PathSettings settings_;
  double tol_;
  Path& path_;
  double weight_;
  bool ended_;
  Index idle_steps_ = 0;
  std::vector<Index> active_;
  Cholesky gram_;
  /// Zero for columns that are not active.
  Vector signs_;
  /// Columns that turned out to depend on the active ones.
  Buffer<bool> barred_;
  Vector work_;
  /// How the active entries, A x and the correlations change as the weight falls by 1.
  Vector direction_;
  Vector image_;
  Vector drift_;
  Vector column_;
};

}  // namespace
}  // namespace detail

Path homotopy(const System& system, const PathSettings& settings, const Options<double>& options) {
  if (settings.weight != 0) detail::require_weight(settings.weight);
  detail::require_radius(settings.radius.value_or(0));
  Path path;
  Result<double> result =
      detail::run<detail::Homotopy>(options, system, settings, options.tol, path);
  path.result = std::move(result);
  return path;
}

}  // namespace edgewise::sparse
