#include "models/held_out.hpp"

#include <cmath>
#include <map>

#include "core/parallel.hpp"
#include "models/folds.hpp"

namespace edgewise::detail {
namespace {

constexpr Index kThoroughRows = 2000;
constexpr int kMostSteps = 24;
constexpr double kTolerance = 1e-2;
// A score with no more doubt than this counts as known.
constexpr double kLeastDoubt = 4e-3;
constexpr double kSlack = 3e-3;
// Fewer rows cannot tell their own spread.
constexpr double kFewestToCompare = 10;

/// Sums over the rows that a fold fits, and over those that it holds out.
struct FoldSums {
  std::array<double, 2> squares{};
  std::array<double, 2> counts{};

  void add(const std::vector<Index>& folds, Index fold, ConstView<double> losses) {
    for (std::size_t row = 0; row < folds.size(); ++row) {
      const std::size_t held_out = folds[row] == fold ? 1 : 0;
      squares[held_out] += losses[row];
      counts[held_out] += 1;
    }
  }
  double misfit() const { return std::sqrt(squares[0] / counts[0]); }
  double score() const { return std::sqrt(squares[1] / counts[1]); }

  /// True once the score is known well enough to rank it against another.
  bool is_ranked(double rival, const Progress& progress) const {
    const double doubt = doubt_of(score(), progress, counts[0]);
    return doubt <= kLeastDoubt ||
           (doubt <= kMostDoubt && std::abs(score() / rival - 1) > 1.5 * doubt);
  }
};

}  // namespace

/// Visits the weights first.weight / ratio^step, each from the last.
template <class T>
class HeldOut<T>::Walk {
 public:
  Walk(const HeldOut& judge, const FoldFamily<T>& family, Candidate<T> first, double ratio)
      : judge_(judge),
        family_(family),
        origin_(first.weight),
        ratio_(ratio),
        scores_{{0, first.score}},
        tried_{{first.weight, first.misfit, first.score}},
        best_(std::move(first)) {}

  /// Steps on from the best weight while that may still pay. A patient walk passes flat stretches.
  void go(int direction, bool patient, double least_weight = 0) {
    Candidate<T> worse;
    const double first_misfit = best_.misfit;
    double last_misfit = first_misfit;
    for (int step = at_ + direction; std::abs(step) <= kMostSteps; step += direction) {
      if (weight_at(step) < least_weight) return;
      const Candidate<T>& previous = step == at_ + direction ? best_ : worse;
      Candidate<T> next = judge_.assess(family_, weight_at(step), previous.fits, &best_);
      scores_[step] = next.score;
      tried_.push_back({next.weight, next.misfit, next.score});
      // While the model is still one that the penalty ignores, such as a constant or a ramp, a
      // smaller weight changes nothing, yet may soon help.
      const bool stuck = direction > 0 && next.misfit > 0.98 * std::max(first_misfit, last_misfit);
      last_misfit = next.misfit;
      if (next.score < (1 - family_(0).least_gain()) * best_.score) {
        at_ = step;
        best_ = std::move(next);
        continue;
      }
      worse = std::move(next);
      const bool clear = std::abs(step - at_) >= 2 || worse.score > 1.01 * best_.score;
      if (!patient || (clear && !stuck)) return;
    }
  }

  bool has_moved() const { return at_ != 0; }

  /// Minima are flat, and their weak side is speckled. So `smoothest` is the largest weight that
  /// scores within kSlack of the best, read off a parabola through the best step's neighbours.
  Candidate<T> conclude() {
    double shift = 0;
    const int stronger = ratio_ > 1 ? -1 : 1;
    if (scores_.contains(at_ - 1) && scores_.contains(at_ + 1)) {
      const double before = scores_[at_ + stronger] / best_.score - 1;
      const double after = scores_[at_ - stronger] / best_.score - 1;
      const double curvature = (before + after) / 2;
      if (curvature > 0) {
        shift = std::clamp((before - after) / (4 * curvature) - std::sqrt(kSlack / curvature), -1.0,
                           0.5);
      }
    }
    best_.smoothest = weight_at(at_ - stronger * shift);
    best_.tried = std::move(tried_);
    return std::move(best_);
  }

 private:
  double weight_at(double step) const { return origin_ * std::pow(ratio_, -step); }

  const HeldOut& judge_;
  const FoldFamily<T>& family_;
  double origin_;
  double ratio_;
  std::map<int, double> scores_;
  std::vector<std::array<double, 3>> tried_;
  int at_ = 0;
  Candidate<T> best_;
};

template <class T>
HeldOut<T>::HeldOut(Index rows, const Values<T>& row_weights, ConstView<Index> labels,
                    TrialReport report, bool is_thorough, Index enough_rows)
    : leaders_(first_equal(labels)),
      folds_(deal_folds(
          rows, labels,
          is_thorough ? std::clamp(kThoroughRows / count_distinct(rows, labels), kFolds, 4 * kFolds)
                      : kFolds)),
      report_(std::move(report)) {
  const Index dealt = std::ranges::max(folds_) + 1;
  const Index used = dealt == 1 ? 0 : std::min(dealt, ceil_div(enough_rows * dealt, rows));
  for (Index fold = 0; fold < used; ++fold) {
    Buffer<T> weights(rows);
    for (Index row = 0; row < rows; ++row)
      weights[row] = folds_[row] == fold ? 0 : row_weights[row];
    row_weights_.emplace_back(std::move(weights));
  }
}

template <class T>
Candidate<T> HeldOut<T>::assess(const FoldFamily<T>& family, double weight,
                                const std::vector<Result<T>>& starts,
                                const Candidate<T>* rival) const {
  Candidate<T> found;
  found.weight = found.smoothest = weight;
  found.losses = Buffer<double>(std::ssize(folds_));
  FoldSums total;
  for (Index fold = 0; fold < folds(); ++fold) {
    const Family<T>& own = family(fold);
    Buffer<double> losses;
    FoldSums sums;
    Options<T> options = own.search_options(kTolerance);
    if (rival != nullptr && own.converges_steadily()) {
      options.tol = 1e-4;
      options.callback = [&](const Progress& progress, ConstView<T> x) {
        losses = own.squared_residuals_at_check(x);
        (sums = {}).add(folds_, fold, losses);
        return sums.is_ranked(rival->fold_scores[fold], progress);
      };
    }
    const Start<T> start = starts.empty() ? Start<T>() : Start<T>(starts[fold]);
    found.fits.push_back(own.solve(weight, row_weights_[fold], options, start));
    // Not those of the last check, which a resumed job does not hear of.
    losses = own.squared_residuals(found.fits.back().x);
    (sums = {}).add(folds_, fold, losses);
    total.add(folds_, fold, losses);
    found.fold_scores.push_back(sums.score());
    for (Index row = 0; row < losses.size(); ++row) {
      if (folds_[row] == fold) found.losses[row] = losses[row];
    }
  }
  found.score = total.score();
  found.misfit = total.misfit();
  report_(weight, found.misfit, found.score);
  return found;
}

template <class T>
Candidate<T> HeldOut<T>::search(const FoldFamily<T>& family) const {
  Candidate<T> strong = assess(family, family(0).strong_weight(), {}, nullptr);
  Walk walk(*this, family, std::move(strong), family(0).weight_ratio());
  walk.go(+1, true);
  if (!walk.has_moved()) walk.go(-1, true);
  return walk.conclude();
}

template <class T>
Candidate<T> HeldOut<T>::refine(const FoldFamily<T>& family, Candidate<T> near, double ratio,
                                double least_weight) const {
  Walk walk(*this, family, std::move(near), ratio);
  walk.go(-1, false);
  if (!walk.has_moved()) walk.go(+1, false, least_weight);
  return walk.conclude();
}

template <class T>
double HeldOut<T>::advantage(const Candidate<T>& one, const Candidate<T>& other) const {
  // A few wild rows must neither decide nor drown the others.
  const double most = 4 * std::pow(std::max(one.score, other.score), 2);
  // Repeats are no new evidence.
  std::map<Index, double> gains;
  for (Index row = 0; row < one.losses.size(); ++row) {
    if (!is_held_out(row)) continue;
    gains[leaders_.empty() ? row : leaders_[row]] +=
        std::clamp(other.losses[row] - one.losses[row], -most, most);
  }
  const auto count = static_cast<double>(gains.size());
  double sum = 0;
  double squares = 0;
  for (const auto& [leader, gain] : gains) {
    sum += gain;
    squares += gain * gain;
  }
  const double spread = squares - sum * sum / count;
  return spread > 0 && count >= kFewestToCompare ? sum / std::sqrt(spread) : 0;
}

template class HeldOut<float>;
template class HeldOut<double>;

}  // namespace edgewise::detail
