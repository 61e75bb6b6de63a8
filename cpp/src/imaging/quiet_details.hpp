#pragma once

#include "edgewise/models/denoising.hpp"

namespace edgewise::imaging::detail {

/// A channel's share in a colour component. The cosine basis gives brightness first, and for RGB
/// the usual opponent colours.
double colour_share(Index component, Index channel, Index channels);

/// Standard deviations of details. A detail is the second difference, down and across, of 3 x 3
/// boxes, scaled so that white noise keeps its deviation.
struct Details {
  /// Of each colour component, in the flattest parts of the picture.
  std::vector<double> quiet;
  /// Of brightness, in the flattest parts of each tone from dark to light: the root mean square,
  /// and the median.
  double quiet_in_all_tones = 0;
  double quiet_in_typical_tone = 0;
  /// Of brightness, flat or not.
  double everywhere = 0;
};

/// For boxes of `box` pixels a side. Empty if too little of the picture can be measured.
template <class T>
std::optional<Details> quiet_details(const Denoising<T>& picture, Index box);

/// The deviation of the details of brightness in a typical small patch, flat or not; zero if none
/// can be measured. For a picture and a box that `quiet_details` takes.
template <class T>
double details_in_typical_patch(const Denoising<T>& picture, Index box);

}  // namespace edgewise::imaging::detail
