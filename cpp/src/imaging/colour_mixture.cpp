#include "imaging/colour_mixture.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace edgewise::imaging::detail {

ColourMixture::ColourMixture(const std::vector<Colour>& samples) {
  // Equal groups by brightness are a start that needs no random numbers.
  std::vector<std::size_t> order(samples.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(
      order, {}, [&](std::size_t i) { return samples[i][0] + samples[i][1] + samples[i][2]; });
  std::vector<PerComponent> shares(samples.size());
  for (std::size_t rank = 0; rank < order.size(); ++rank)
    shares[order[rank]][rank * kComponents / order.size()] = 1;
  maximise(samples, shares);
  for (int round = 0; round < 12; ++round) {
    for (std::size_t i = 0; i < samples.size(); ++i) expect(samples[i], shares[i]);
    maximise(samples, shares);
  }
}

double ColourMixture::surprise(const Colour& colour) const {
  PerComponent shares;
  return -expect(colour, shares);
}

void ColourMixture::maximise(const std::vector<Colour>& samples,
                             const std::vector<PerComponent>& shares) {
  // About four grey levels of 255, so that a flat scribble still accepts its noisy surroundings.
  constexpr double kLeastVariance = 2e-4;
  for (int k = 0; k < kComponents; ++k) {
    double mass = 1e-30;
    Colour sums{};
    std::array<Colour, 3> products{};
    for (std::size_t i = 0; i < samples.size(); ++i) {
      mass += shares[i][k];
      for (int a = 0; a < 3; ++a) {
        sums[a] += shares[i][k] * samples[i][a];
        for (int b = 0; b <= a; ++b) products[a][b] += shares[i][k] * samples[i][a] * samples[i][b];
      }
    }
    auto& [mean, factor, log_height] = components_[k];
    log_height = std::log(mass / static_cast<double>(samples.size()));
    for (int a = 0; a < 3; ++a) {
      mean[a] = sums[a] / mass;
      for (int b = 0; b <= a; ++b) {
        double rest = products[a][b] / mass - mean[a] * mean[b];
        for (int c = 0; c < b; ++c) rest -= factor[a][c] * factor[b][c];
        factor[a][b] = a == b ? 1 / std::sqrt(rest + kLeastVariance) : rest * factor[b][b];
      }
      log_height += std::log(factor[a][a]);
    }
  }
}

double ColourMixture::expect(const Colour& colour, PerComponent& shares) const {
  for (int k = 0; k < kComponents; ++k) {
    const auto& [mean, factor, log_height] = components_[k];
    Colour white{};
    shares[k] = log_height;
    for (int a = 0; a < 3; ++a) {
      white[a] = colour[a] - mean[a];
      for (int b = 0; b < a; ++b) white[a] -= factor[a][b] * white[b];
      white[a] *= factor[a][a];
      shares[k] -= white[a] * white[a] / 2;
    }
  }
  const double top = std::ranges::max(shares);
  double total = 0;
  for (double& share : shares) {
    share = share > top - 20 ? std::exp(share - top) : 0;
    total += share;
  }
  for (double& share : shares) share /= total;
  return top + std::log(total);
}

}  // namespace edgewise::imaging::detail
