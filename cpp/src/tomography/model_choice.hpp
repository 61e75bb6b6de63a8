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

/// Decides all that the settings leave to held-out paths, and describes it in `inversion`.
///
/// Corrections are fitted together with a smooth map, where that is cheap. Other penalties then get
/// the corrected times.
template <class T>
ModelChoice<T> choose_model(const Problem<T>& given, const Options<T>& last,
                            Inversion<T>& inversion);

}  // namespace edgewise::tomography::detail
