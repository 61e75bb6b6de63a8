#include <cmath>
#include <map>

#include "core/parallel.hpp"
#include "tomography/folds.hpp"
#include "tomography/weight_search.hpp"

namespace edgewise::tomography::detail {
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
  CrossValidation(const Problem<T>& problem, std::vector<Index> folds, const Report& report)
      : problem_(problem), folds_(std::move(folds)), report_(report) {
    const Index dealt = std::ranges::max(folds_) + 1;
    const Index used =
        std::min(dealt, edgewise::detail::ceil_div(kEnoughHeldOut * dealt, problem.rows()));
    for (Index fold = 0; fold < used; ++fold) {
      Buffer<T> weights(problem.rows());
      for (Index row = 0; row < problem.rows(); ++row)
        weights[row] = folds_[row] == fold ? 0 : problem.row_weights()[row];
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
      const Trial trial = attempt(step, previous, fits);
      // While the model is still one that the penalty ignores, such as a constant or a ramp, a
      // smaller weight changes nothing, yet may soon help.
      if (last_misfit == 0) first_misfit = trial.misfit;
      const bool flat = trial.misfit > 0.98 * first_misfit;
      const bool stuck =
          direction > 0 && flat && (last_misfit == 0 || trial.misfit > 0.98 * last_misfit);
      last_misfit = trial.misfit;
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
    return problem_.strong_weight() * std::pow(problem_.weight_ratio(), -step);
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
    for (Index row = 0; row < problem_.rows(); ++row) {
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
    Options<T> options = problem_.search_options(kTolerance);
    if (!scores_.empty() && problem_.converges_steadily()) {
      options.tol = 1e-4;
      options.callback = [&](const Progress& progress, ConstView<T> /*x*/) {
        sums = judge(fold, problem_.squared_residuals_at_check());
        return is_ranked(fold, *sums, progress);
      };
    }
    Result<T> result = problem_.solve(weight_at(step), row_weights_[fold], options, start);
    if (!sums) sums = judge(fold, problem_.squared_residuals(result.x));
    return {std::move(result), *sums};
  }

  Trial attempt(int step, const std::vector<Result<T>>& previous, std::vector<Result<T>>& fits) {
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
    const Trial trial = {weight_at(step), total.misfit(), total.score()};
    report_(trial);
    return trial;
  }

  const Problem<T>& problem_;
  std::vector<Index> folds_;
  const Report& report_;
  std::vector<Values<T>> row_weights_;
  std::map<int, double> scores_;
  std::map<int, std::vector<double>> fold_scores_;
  int best_ = 0;
  std::vector<Result<T>> best_fits_;
};

}  // namespace

template <class T>
Choice<T> choose_by_prediction(const Problem<T>& problem, ConstView<Index> labels,
                               const Report& report) {
  std::vector<Index> folds = deal_folds(problem.rows(), labels);
  const bool one_path = std::ranges::max(folds) == 0;
  if (one_path || problem.uniform_misfit() == 0) return {problem.strong_weight(), {}};
  CrossValidation<T> validation(problem, std::move(folds), report);
  validation.walk(+1);
  if (validation.best_step() == 0) validation.walk(-1);
  return validation.choice();
}

template Choice<float> choose_by_prediction(const Problem<float>&, ConstView<Index>, const Report&);
template Choice<double> choose_by_prediction(const Problem<double>&, ConstView<Index>,
                                             const Report&);

}  // namespace edgewise::tomography::detail
