#pragma once

#include <array>
#include <vector>

namespace edgewise::imaging::detail {

using Colour = std::array<double, 3>;

/// A mixture of Gaussians over colours from 0 to 1, fitted by expectation-maximisation.
class ColourMixture {
 public:
  /// There must be at least one sample.
  explicit ColourMixture(const std::vector<Colour>& samples);

  /// The negative logarithm of the density, up to a constant.
  double surprise(const Colour& colour) const;

 private:
  static constexpr int kComponents = 5;
  using PerComponent = std::array<double, kComponents>;

  struct Component {
    Colour mean;
    /// The Cholesky factor of the covariance, with its diagonal inverted.
    std::array<Colour, 3> factor;
    double log_height;
  };

  void maximise(const std::vector<Colour>& samples, const std::vector<PerComponent>& shares);
  /// Fills in each component's share of the density, and returns its logarithm.
  double expect(const Colour& colour, PerComponent& shares) const;

  std::array<Component, kComponents> components_{};
};

}  // namespace edgewise::imaging::detail
