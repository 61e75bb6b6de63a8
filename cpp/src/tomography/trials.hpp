#pragma once

#include "edgewise/tomography/invert.hpp"
#include "models/weight_search.hpp"

namespace edgewise::tomography::detail {

/// Adds each trial to `trials`, and tells the caller of it. It borrows its arguments.
inline edgewise::detail::TrialReport recorder(std::vector<Trial>& trials,
                                              const InversionSettings& settings) {
  return [&trials, &settings](auto... figures) {
    trials.push_back({figures...});
    if (settings.on_trial) settings.on_trial(trials.back());
  };
}

}  // namespace edgewise::tomography::detail
