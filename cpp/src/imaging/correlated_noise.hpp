#pragma once

#include <array>

#include "edgewise/models/denoising.hpp"

namespace edgewise::imaging::detail {

/// Gaussian noise as a camera leaves it. Each colour component (brightness, then the opponent
/// colours) is a sum of independent layers of white noise, blurred to the sizes in kGrains.
struct CorrelatedNoise {
  /// The deviations of Gaussian blurs, in pixels.
  static constexpr std::array kGrains = {0.0, 0.55, 0.85, 1.4, 2.4};
  using Layers = std::array<double, kGrains.size()>;

  /// The standard deviation of one sample.
  double deviation() const;
  /// A fixed draw, of shape (channels, rows, columns).
  Buffer<double> draw(Index rows, Index columns) const;

  /// Of each component's layers.
  std::vector<Layers> variances;
};

/// Empty unless the data are a picture whose flattest parts show noise that is clearly not white.
template <class T>
std::optional<CorrelatedNoise> find_correlated_noise(const Denoising<T>& problem,
                                                     double white_deviation);

}  // namespace edgewise::imaging::detail
