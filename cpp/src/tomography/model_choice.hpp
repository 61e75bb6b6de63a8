#pragma once

#include "tomography/correction_search.hpp"

namespace edgewise::tomography::detail {

/// What held-out paths say a survey's model should be.
template <class T>
struct ModelChoice {
  /// With the chosen penalty, on corrected times.
  Problem<T> problem;
  Choice<T> choice;
  /// True if `choice.nearby` has been solved for with the last solve's options.
  bool is_solved = false;
};

/// In a small survey, a fifth of the rows is a loss that would sway the choice.
inline Index folds_for(Index rows) { return std::clamp<Index>(2000 / rows, kFolds, 20); }

/// Decides all that the settings leave to held-out paths, and describes it in `inversion`.
///
/// Corrections are fitted together with a smooth map, where that is cheap. Other penalties then get
/// the corrected times.
template <class T>
ModelChoice<T> choose_model(const Problem<T>& given, const Options<T>& last,
                            Inversion<T>& inversion);

}  // namespace edgewise::tomography::detail
