#include "tomography/bending/profile.hpp"

#include <cmath>

namespace edgewise::tomography::detail {
namespace {

struct Line {
  double intercept;
  double slope;
  double misfit;
};

/// The weighted sums of 1, x, t, x x, x t and t t.
struct Moments {
  void add(double x, double t, double weight) {
    const std::array terms = {1.0, x, t, x * x, x * t, t * t};
    for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += weight * terms[k];
  }
  Moments operator-(Moments other) const {
    for (std::size_t k = 0; k < sums.size(); ++k) other.sums[k] = sums[k] - other.sums[k];
    return other;
  }
  /// The intercept is held at zero for a `freedom` of 0, and is free for 1.
  Line line(double freedom) const {
    const double free = freedom / sums[0];
    const double covariance = sums[4] - free * sums[1] * sums[2];
    const double variance = sums[3] - free * sums[1] * sums[1];
    const double slope = variance > 1e-9 * sums[3] ? covariance / variance : 0;
    return {free * (sums[2] - slope * sums[1]), slope,
            sums[5] - free * sums[2] * sums[2] - slope * covariance};
  }

  std::array<double, 6> sums{};
};

}  // namespace

Profile::Profile(const FirstArrivals& survey, const Values<float>& weights, bool may_bend,
                 bool with_offset) {
  std::vector<Sample> samples;
  for (Index row = 0; row < std::ssize(survey.paths); ++row) {
    const auto& [from, to] = survey.paths[row];
    samples.push_back({std::hypot(to[0] - from[0], to[1] - from[1], to[2] - from[2]),
                       survey.times[row], weights[row]});
  }
  std::ranges::stable_sort(samples, {}, &Sample::distance);
  edgewise::detail::require(samples.back().distance > 0, "all paths have zero length");
  const double misfit = fit_gradient(samples, may_bend, with_offset);
  edgewise::detail::require(velocity_ > 0, "the times do not grow with the distance");
  if (may_bend) try_layers(samples, misfit);
}

// With v = v0 (1 + 2 k z), the time over a distance d is asinh(k d) / (k v0).
double Profile::fit_gradient(const std::vector<Sample>& samples, bool may_bend, bool with_offset) {
  const double longest = samples.back().distance;
  double least = kInfinity;
  for (int trial = 0; trial < (may_bend ? 40 : 1); ++trial) {
    const double bend = (may_bend ? 0.3 * std::pow(1.17, trial) : 1e-6) / longest;
    Moments moments;
    for (const auto& [distance, time, weight] : samples)
      moments.add(std::asinh(bend * distance) / bend, time, weight);
    const Line line = moments.line(with_offset ? 0.9 : 0);
    if (!(line.slope > 0 && line.misfit < least)) continue;
    least = line.misfit;
    velocity_ = 1 / line.slope;
    gradient_ = 2 * bend * velocity_;
    bottom_ = 1.2 * (std::hypot(1, bend * longest) - 1) / (2 * bend);
  }
  return least;
}

// Each layer's head wave is a line, whose intercept gives the thickness of the layer above.
void Profile::try_layers(const std::vector<Sample>& samples, double to_beat) {
  constexpr std::size_t kMostCuts = 100;
  constexpr double kFarBetter = 0.6;
  std::vector<Moments> cuts(1);
  Moments all;
  for (std::size_t k = 0; k < samples.size(); ++k) {
    if (k > 0 && k * kMostCuts >= cuts.size() * samples.size() &&
        samples[k].distance > samples[k - 1].distance)
      cuts.push_back(all);
    all.add(samples[k].distance, samples[k].time, samples[k].weight);
  }
  double least = kFarBetter * to_beat;
  const auto consider = [&](std::initializer_list<Moments> branches) {
    std::vector<Layer> layers;
    double misfit = 0;
    for (const Moments& branch : branches) {
      const Line line = branch.line(layers.empty() ? 0 : 1);
      if (!(line.slope > 0) || (!layers.empty() && line.slope > 0.8 * layers.back().slowness))
        return;
      double left = line.intercept;
      double top = 0;
      for (Layer& above : layers) {
        const double delay =
            2 * std::sqrt(above.slowness * above.slowness - line.slope * line.slope);
        if (above.bottom == kInfinity) above.bottom = top + left / delay;
        if (!(above.bottom > top)) return;
        left -= (above.bottom - std::exchange(top, above.bottom)) * delay;
      }
      layers.push_back({kInfinity, line.slope});
      misfit += line.misfit;
    }
    if (!(misfit < least)) return;
    least = std::max(misfit, 0.0);
    layers_ = std::move(layers);
  };
  for (std::size_t k = 1; k < cuts.size(); ++k) consider({cuts[k], all - cuts[k]});
  least = 0.2 * least - 1e-6 * to_beat;
  for (std::size_t k = 1; k < cuts.size(); ++k) {
    for (std::size_t next = k + 1; next < cuts.size(); ++next)
      consider({cuts[k], cuts[next] - cuts[k], all - cuts[next]});
  }
}

double Profile::slowness_at(double depth) const {
  for (const Layer& layer : layers_) {
    if (depth < layer.bottom) return layer.slowness;
  }
  return 1 / (velocity_ + gradient_ * std::min(depth, bottom_));
}

}  // namespace edgewise::tomography::detail
