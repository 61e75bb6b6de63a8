#pragma once

#include "edgewise/models/denoising.hpp"

namespace edgewise::imaging {

struct WeightEstimate {
  double weight;
  /// The standard deviation of Gaussian noise, the share of samples that impulses hit, or the
  /// value of one Poisson count.
  double noise_level;
};

/// The standard deviation of white noise in the data; for counts, per root of the signal.
template <class T>
double noise_deviation(const Denoising<T>& problem);

/// Estimates the noise in the data and the weight that removes it best. The problem's own weight
/// is ignored.
template <class T>
WeightEstimate estimate_weight(Denoising<T> problem);

enum class NoiseCorrelation : std::uint8_t {
  /// The default. Gaussian noise in a picture may be correlated between neighbours and channels.
  kEstimated,
  /// Each sample's noise is independent.
  kNone,
};

template <class T>
WeightEstimate estimate_weight(Denoising<T> problem, NoiseCorrelation correlation);

}  // namespace edgewise::imaging
