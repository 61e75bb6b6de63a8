#pragma once

#include "models/weight_search.hpp"

namespace edgewise::detail {

/// A model at one weight, fitted without each fold in turn.
template <class T>
struct Candidate {
  double weight = 0;
  /// The largest weight that predicts about as well.
  double smoothest = 0;
  std::vector<Result<T>> fits;
  /// Each row's squared residual in the fit that left it out; zero if none did.
  Buffer<double> losses;
  /// Root mean squares, in units of the errors: of the rows left out, and of those fitted.
  std::vector<double> fold_scores;
  double score = 0;
  double misfit = 0;
  /// The weight, misfit and score of each candidate on the way to this one.
  std::vector<std::array<double, 3>> tried;
};

/// The family that serves a fold. It may build on what was fitted without that fold.
template <class T>
using FoldFamily = std::function<const Family<T>&(Index fold)>;

template <class T>
FoldFamily<T> in_every_fold(const Family<T>& family) {
  return [&family](Index) -> const Family<T>& { return family; };
}

/// Judges models of the same rows by how well they predict those that they were not fitted to.
template <class T>
class HeldOut {
 public:
  /// With this many held-out rows, further folds no longer move the minimum.
  static constexpr Index kEnoughRows = 3000;

  /// Rows with the same label are held out together. A thorough judge has more folds for few rows,
  /// of which a fifth is a loss that would sway a choice between models.
  HeldOut(Index rows, const Values<T>& row_weights, ConstView<Index> labels, TrialReport report,
          bool is_thorough = false, Index enough_rows = kEnoughRows);

  /// Zero if all rows have one label.
  Index folds() const { return std::ssize(row_weights_); }
  bool is_held_out(Index row) const { return folds_[row] < folds(); }

  /// `starts` has one entry for each fold, or none. A fit may end once it is clear how it ranks
  /// against `rival`.
  Candidate<T> assess(const FoldFamily<T>& family, double weight,
                      const std::vector<Result<T>>& starts, const Candidate<T>* rival) const;
  /// Finds the best weight, from the family's strong one.
  Candidate<T> search(const FoldFamily<T>& family) const;
  /// The same from a candidate near the best, in steps of `ratio`. A ratio above 1 tries larger
  /// weights first.
  Candidate<T> refine(const FoldFamily<T>& family, Candidate<T> near, double ratio,
                      double least_weight = 0) const;

  /// By how many standard errors `one` predicts better than `other`.
  double advantage(const Candidate<T>& one, const Candidate<T>& other) const;

 private:
  class Walk;

  /// The first row with each row's label.
  std::vector<Index> leaders_;
  std::vector<Index> folds_;
  std::vector<Values<T>> row_weights_;
  TrialReport report_;
};

}  // namespace edgewise::detail
