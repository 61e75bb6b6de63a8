#pragma once

#include "models/held_out.hpp"
#include "tomography/smooth_model.hpp"

namespace edgewise::tomography::detail {

/// Whether the held-out rows speak for `richer` by `errors` standard errors, and by enough to
/// matter. Exact data leave only rounding, which must not decide.
template <class T>
bool earns_its_place(const HeldOut<T>& judge, const Candidate<T>& richer,
                     const Candidate<T>& plainer, double errors, double rounding) {
  return richer.score < 0.998 * plainer.score - rounding &&
         judge.advantage(richer, plainer) > errors;
}

/// What it takes to believe a model with extreme cells.
template <class T>
bool is_far_better(const HeldOut<T>& judge, const Candidate<T>& one, const Candidate<T>& other) {
  return one.score < 0.9 * other.score && judge.advantage(one, other) > 4;
}

/// Finds which corrections help a smooth map to predict, and the weights of all. It adds one block
/// at a time, and searches its weight with the others held.
template <class T>
class CorrectionSearch {
 public:
  /// The map's weight is searched too, unless one is given.
  CorrectionSearch(const SmoothModel<T>& model, const HeldOut<T>& judge,
                   std::optional<double> map_weight);

  const Dampings& dampings() const { return dampings_; }
  /// Its weight is the map's.
  Candidate<T>& best() { return best_; }
  /// The delays that the corrections explain, as fitted without a fold.
  ConstView<T> corrections(Index fold) const { return corrections_[fold]; }

 private:
  bool is_forced(Block block) const;
  bool is_better(Block block, const Candidate<T>& richer, const Candidate<T>& plainer) const;
  Candidate<T> assess(const Dampings& dampings, Block block) const;
  void tune(Block block);
  void try_with(Block block);
  void try_without(Block block);
  void try_both_ends();
  void try_terms_for_detail();
  void try_discounting_outliers();
  /// Terms that are less damped would take over the velocity itself.
  double least_weight(Block block) const;
  void reconsider_offset();
  /// Raises the map's weight until no cell is extreme, if that costs little.
  void calm_the_map();

  const SmoothModel<T>& model_;
  const HeldOut<T>& judge_;
  Dampings dampings_;
  Candidate<T> best_;
  std::vector<Buffer<T>> corrections_;
};

}  // namespace edgewise::tomography::detail
