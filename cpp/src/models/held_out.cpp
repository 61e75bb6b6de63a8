#include <cmath>
#include <map>

#include "core/parallel.hpp"
#include "models/folds.hpp"
#include "models/weight_search.hpp"

namespace edgewise::detail {
namespace {

// With this many held-out rows, further folds no longer move the minimum.
constexpr Index kEnoughHeldOut = 3000;
constexpr int kMostSteps = 24;
constexpr double kTolerance = 1e-2;
// A score with no more doubt than this counts as known.
constexpr double kLeastDoubt = 4e-3;
constexpr double kSlack = 3e-3;

/// Fits without each fold, at weights strong_weight / weight_ratio^step, each from the last.
template <class T>
class CrossValidation {
 public:
  CrossValidation(const Family<T>& family, std::vector<Index> folds, const TrialReport& report)
      : family_(family), folds_(std::move(folds)), report_(report) {
    const Index dealt = std::ranges::max(folds_) + 1;
    const Index used = std::min(dealt, ceil_div(kEnoughHeldOut * dealt, family.rows()));
    for (Index fold = 0; fold < used; ++fold) {
      Buffer<T> weights(family.rows());
      for (Index row = 0; row < family.rows(); ++row)
        weights[row] = folds_[row] == fold ? 0 : family.row_weights()[row];
      row_weights_.emplace_back(std::move(weights));
    }
  }

  /// Steps on from the best weight while that may still pay.
  void walk(int direction) {
    std::vector<Result<T>> fits;
    std::vector<Result<T>> worse;
    double first_misfit = 0;
    double last_misfit = 0;
    for (int step = scores_.empty() ? 0 : best_ + direction; std::abs(step) <= kMostSteps;
         step += direction) {
      std::vector<Result<T>>& previous = step == best_ + direction ? best_fits_ : worse;
      const double misfit = attempt(step, previous, fits);
      // While the model is still one that the penalty ignores, such as a constant or a ramp, a
      // smaller weight changes nothing, yet may soon help.
      if (last_misfit == 0) first_misfit = misfit;
      const bool flat = misfit > 0.98 * first_misfit;
      const bool stuck = direction > 0 && flat && (last_misfit == 0 || misfit > 0.98 * last_misfit);
      last_misfit = misfit;
      if (scores_.size() == 1 || scores_[step] < 0.999 * scores_[best_]) {
        best_ = step;
        best_fits_ = std::move(fits);
      } else {
        worse = std::move(fits);
        if (!stuck && (std::abs(step - best_) >= 2 || scores_[step] > 1.01 * scores_[best_]))
          return;
      }
    }
  }

  int best_step() const { return best_; }

  /// Minima are flat, and their weak side is speckled. So the choice is the largest weight that
  /// scores within kSlack of the best, read off a parabola through the best step's neighbours.
  Choice<T> choice() {
    double step = best_;
    if (scores_.contains(best_ - 1) && scores_.contains(best_ + 1)) {
      const double before = scores_[best_ - 1] / scores_[best_] - 1;
      const double after = scores_[best_ + 1] / scores_[best_] - 1;
      const double curvature = (before + after) / 2;
      if (curvature > 0) {
        step += std::clamp((before - after) / (4 * curvature) - std::sqrt(kSlack / curvature), -1.0,
                           0.5);
      }
    }
    return {weight_at(step), std::move(best_fits_.front())};
  }

 private:
  double weight_at(double step) const {
    return family_.strong_weight() * std::pow(family_.weight_ratio(), -step);
  }

  /// Sums over the rows that a fold fits, and over those that it holds out.
  struct Sums {
    std::array<double, 2> squares{};
    std::array<double, 2> counts{};

    double misfit() const { return std::sqrt(squares[0] / counts[0]); }
    double score() const { return std::sqrt(squares[1] / counts[1]); }
  };

  Sums judge(Index fold, ConstView<double> residuals) const {
    Sums sums;
    for (Index row = 0; row < family_.rows(); ++row) {
      const std::size_t held_out = folds_[row] == fold ? 1 : 0;
      sums.squares[held_out] += residuals[row];
      sums.counts[held_out] += 1;
    }
    return sums;
  }

  /// A fit ends once its score is known well enough to rank it against the best.
  bool is_ranked(Index fold, const Sums& sums, const Progress& progress) const {
    const double doubt = doubt_of(sums.score(), progress, sums.counts[0]);
    const double change = sums.score() / fold_scores_.at(best_)[fold] - 1;
    return doubt <= kLeastDoubt || (doubt <= kMostDoubt && std::abs(change) > 1.5 * doubt);
  }

  std::pair<Result<T>, Sums> fit(int step, Index fold, const Start<T>& start) const {
    std::optional<Sums> sums;
    Options<T> options = family_.search_options(kTolerance);
    if (!scores_.empty() && family_.converges_steadily()) {
      options.tol = 1e-4;
      options.callback = [&](const Progress& progress, ConstView<T> x) {
        sums = judge(fold, family_.squared_residuals_at_check(x));
        return is_ranked(fold, *sums, progress);
      };
    }
    Result<T> result = family_.solve(weight_at(step), row_weights_[fold], options, start);
    if (!sums) sums = judge(fold, family_.squared_residuals(result.x));
    return {std::move(result), *sums};
  }

  /// Returns the misfit of the fitted rows.
  double attempt(int step, const std::vector<Result<T>>& previous, std::vector<Result<T>>& fits) {
    Sums total;
    fits.clear();
    for (Index fold = 0; fold < std::ssize(row_weights_); ++fold) {
      const Start<T> start = previous.empty() ? Start<T>() : Start<T>(previous[fold]);
      auto [result, sums] = fit(step, fold, start);
      fits.push_back(std::move(result));
      fold_scores_[step].push_back(sums.score());
      for (const std::size_t part : {0, 1}) {
        total.squares[part] += sums.squares[part];
        total.counts[part] += sums.counts[part];
      }
    }
    scores_[step] = total.score();
    report_(weight_at(step), total.misfit(), total.score());
    return total.misfit();
  }

  const Family<T>& family_;
  std::vector<Index> folds_;
  const TrialReport& report_;
  std::vector<Values<T>> row_weights_;
  std::map<int, double> scores_;
  std::map<int, std::vector<double>> fold_scores_;
  int best_ = 0;
  std::vector<Result<T>> best_fits_;
};

}  // namespace

template <class T>
Choice<T> choose_by_prediction(const Family<T>& family, ConstView<Index> labels,
                               const TrialReport& report) {
  std::vector<Index> folds = deal_folds(family.rows(), labels);
  const bool one_path = std::ranges::max(folds) == 0;
  if (one_path || family.uniform_misfit() == 0) return {family.strong_weight(), {}};
  CrossValidation<T> validation(family, std::move(folds), report);
  validation.walk(+1);
  if (validation.best_step() == 0) validation.walk(-1);
  return validation.choice();
}

template Choice<float> choose_by_prediction(const Family<float>&, ConstView<Index>,
                                            const TrialReport&);
template Choice<double> choose_by_prediction(const Family<double>&, ConstView<Index>,
                                             const TrialReport&);

}  // namespace edgewise::detail
