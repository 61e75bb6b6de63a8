#include "imaging/correlated_noise.hpp"

#include <cmath>
#include <numeric>

#include "core/random.hpp"
#include "imaging/quiet_details.hpp"
#include "operators/vectors.hpp"

namespace edgewise::imaging::detail {
namespace {

using namespace edgewise::detail;

constexpr Index kOctaves = 4;
/// The deviations of details whose boxes have 1, 2, 4 and 8 pixels a side.
using Profile = std::array<double, kOctaves>;

/// Ratios below this are within what white noise on a picture gives.
constexpr double kClearly = 1.25;

/// A Gaussian of unit norm, which keeps the variance of white noise.
std::vector<double> grain_taps(double grain) {
  if (grain == 0) return {1};
  const auto reach = static_cast<Index>(std::ceil(3.5 * grain));
  std::vector<double> taps;
  for (Index k = -reach; k <= reach; ++k)
    taps.push_back(std::exp(-0.5 * std::pow(static_cast<double>(k) / grain, 2)));
  const double norm = std::sqrt(std::inner_product(taps.begin(), taps.end(), taps.begin(), 0.0));
  for (double& tap : taps) tap /= norm;
  return taps;
}

/// The variance of the details of a layer with unit variance.
double response(double grain, Index box) {
  const std::vector<double> taps = grain_taps(grain);
  std::vector<double> line(taps.size() + 3 * box);
  for (Index k = 0; k < 3 * box; ++k) {
    for (Index j = 0; j < std::ssize(taps); ++j) line[k + j] += (k / box == 1 ? -2 : 1) * taps[j];
  }
  const double squares = std::inner_product(line.begin(), line.end(), line.begin(), 0.0);
  return std::pow(squares / static_cast<double>(6 * box), 2);
}

/// The layers that match a profile best in relative terms, by coordinate descent.
CorrelatedNoise::Layers layers_of(const Profile& profile) {
  CorrelatedNoise::Layers variances = {};
  const double largest = std::ranges::max(profile);
  if (largest == 0) return variances;
  std::array<Profile, CorrelatedNoise::kGrains.size()> responses = {};
  Profile misfit = {};
  for (Index octave = 0; octave < kOctaves; ++octave) {
    // Rounding to whole grey levels decides the smallest details, so they count for less.
    const double scale = std::pow(std::max(profile[octave] / largest, 0.1), 2);
    misfit[octave] = std::pow(profile[octave] / largest, 2) / scale;
    for (std::size_t k = 0; k < variances.size(); ++k)
      responses[k][octave] = response(CorrelatedNoise::kGrains[k], Index{1} << octave) / scale;
  }
  const auto dot = [](const Profile& a, const Profile& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };
  for (int sweep = 0; sweep < 500; ++sweep) {
    for (std::size_t k = 0; k < variances.size(); ++k) {
      const Profile& own = responses[k];
      const double step = std::max(dot(own, misfit) / dot(own, own), -variances[k]);
      variances[k] += step;
      for (Index octave = 0; octave < kOctaves; ++octave) misfit[octave] -= step * own[octave];
    }
  }
  for (double& variance : variances) variance *= largest * largest;
  return variances;
}

/// The last octave up to which the details of brightness are noise; empty if they are texture.
/// Blurred noise rises steeply and levels off: each rise is about the root of the one before. A
/// scene's details go on rising by a factor of two or more an octave.
std::optional<Index> last_octave_of_noise(const std::vector<Details>& octaves) {
  constexpr double kRiseOfTexture = 2.2;
  const auto rise = [&](Index octave) {
    return octaves[octave].quiet[0] / octaves[octave - 1].quiet[0];
  };
  if (rise(1) < kClearly) return 0;
  const auto levels_off = [&](Index octave, double limit) {
    return octave < std::ssize(octaves) && rise(octave) <= std::min(limit, kRiseOfTexture);
  };
  if (levels_off(3, std::sqrt(std::max(rise(1), rise(2))))) return 3;
  if (levels_off(2, kClearly * std::sqrt(rise(1)))) return 2;
  // Where texture leaves nothing flat, a camera's noise still shows in the finest details: they
  // rise about fivefold, and unlike the scene's are as strong in one place as in another.
  const bool even = octaves[0].everywhere < 1.4 * octaves[0].quiet[0];
  if (even && rise(1) > 3.8 && rise(1) < 7 && rise(2) < 4) return 1;
  return std::nullopt;
}

/// Beyond `last` the scene hides the noise, whose profile is continued as it would level off.
void level_off(Profile& profile, Index last) {
  double rise = last > 0 && profile[last - 1] > 0 ? profile[last] / profile[last - 1] : 1;
  for (Index octave = last + 1; octave < kOctaves; ++octave) {
    rise = std::sqrt(std::max(rise, 1.0));
    profile[octave] = std::min(profile[octave], rise * profile[octave - 1]);
  }
}

/// The typical noise over that of the flattest parts, which favour the tones where a camera has
/// least. The scene inflates each measure of it, so the smallest counts.
double unevenness(const std::vector<Details>& octaves) {
  double least = octaves[0].everywhere / octaves[0].quiet[0];
  // Beyond this even the finest details are the scene's, and some tones will be all texture.
  const bool textured = least > 1.6;
  for (const Details& details : {octaves[1], octaves[2]}) {
    const double usual = textured ? details.quiet_in_typical_tone : details.quiet_in_all_tones;
    least = std::min(least, usual / details.quiet[0]);
  }
  return std::max(least, 1.0);
}

/// How far to trust that the grain of the flattest parts is noise, from 0 to 1. Noise lies on every
/// surface alike, whereas each material has a grain of its own. `excess` is the fine detail of a
/// typical patch over that of the flattest parts, and reaches 1.6 in photographs at high ISO. Noise
/// that is much weaker than the scene's grain costs little if it is left in.
double trust_in_grain(double excess) {
  constexpr double kOfNoise = 1.65;
  constexpr double kOfMaterials = 1.95;
  return std::clamp((kOfMaterials - excess) / (kOfMaterials - kOfNoise), 0.0, 1.0);
}

/// White noise blurred by `taps` along both axes. It is drawn with a margin, so has no border.
Buffer<double> blurred_noise(Index rows, Index columns, const std::vector<double>& taps,
                             std::uint64_t seed) {
  const Index width = std::ssize(taps);
  const Index wide = columns + width;
  Buffer<double> white((rows + width) * wide);
  parallel_each(white.size(), [&](Index i) { white[i] = hashed_uniform(seed + i) < 0.5 ? 1 : -1; });
  const auto blur = [&](const Buffer<double>& from, Index length, Index step) {
    Buffer<double> to(rows * length);
    const auto blur_row = [&](Index row) {
      for (Index k = 0; k < width; ++k) {
        for (Index column = 0; column < length; ++column)
          to[row * length + column] += taps[k] * from[row * wide + column + k * step];
      }
    };
    parallel_each(rows, blur_row, width * length);
    return to;
  };
  return blur(blur(white, wide, wide), columns, 1);
}

}  // namespace

double CorrelatedNoise::deviation() const {
  double sum = 0;
  for (const Layers& layers : variances) sum = std::accumulate(layers.begin(), layers.end(), sum);
  return std::sqrt(sum / static_cast<double>(variances.size()));
}

Buffer<double> CorrelatedNoise::draw(Index rows, Index columns) const {
  const Index channels = std::ssize(variances);
  const Index cells = rows * columns;
  Buffer<double> noise(channels * cells);
  std::uint64_t seed = 0;
  for (Index component = 0; component < channels; ++component) {
    for (std::size_t k = 0; k < kGrains.size(); ++k) {
      seed += std::uint64_t{1} << 48U;
      if (variances[component][k] == 0) continue;
      const Buffer<double> layer = blurred_noise(rows, columns, grain_taps(kGrains[k]), seed);
      for (Index channel = 0; channel < channels; ++channel) {
        const double size =
            std::sqrt(variances[component][k]) * colour_share(component, channel, channels);
        parallel_each(cells, [&](Index i) { noise[channel * cells + i] += size * layer[i]; });
      }
    }
  }
  return noise;
}

template <class T>
std::optional<CorrelatedNoise> find_correlated_noise(const Denoising<T>& problem,
                                                     double white_deviation) {
  if (problem.noise != Noise::kGaussian) return std::nullopt;
  std::vector<Profile> profiles(problem.channels, {kInfinity, kInfinity, kInfinity, kInfinity});
  std::vector<Details> octaves;
  for (Index octave = 0; octave < kOctaves; ++octave) {
    const std::optional<Details> details = quiet_details(problem, Index{1} << octave);
    if (!details || details->quiet[0] == 0) break;
    for (Index k = 0; k < problem.channels; ++k) profiles[k][octave] = details->quiet[k];
    octaves.push_back(*details);
  }
  const Index measured = std::ssize(octaves);
  if (measured < 3) return std::nullopt;
  const std::optional<Index> last = last_octave_of_noise(octaves);
  if (!last) return std::nullopt;

  CorrelatedNoise noise;
  level_off(profiles[0], *last);
  noise.variances.push_back(layers_of(profiles[0]));
  for (Index k = 1; k < problem.channels; ++k) {
    // Cameras smooth colour more than brightness, so its noise levels off later, but no higher.
    level_off(profiles[k], *last == 0 ? 0 : measured - 1);
    for (Index octave = 1; octave < kOctaves; ++octave)
      profiles[k][octave] = std::min(profiles[k][octave], profiles[0][octave]);
    noise.variances.push_back(layers_of(profiles[k]));
  }
  const bool between_neighbours = *last > 0 && noise.deviation() > kClearly * white_deviation;
  const bool between_channels = *last == 0 && profiles[0][0] > kClearly * noise.deviation();
  if (!between_neighbours && !between_channels) return std::nullopt;
  const double trust =
      between_neighbours
          ? trust_in_grain(details_in_typical_patch(problem, 2) / octaves[1].quiet[0])
          : 1;
  if (trust == 0) return std::nullopt;
  const double gain = std::pow(trust * unevenness(octaves), 2);
  for (CorrelatedNoise::Layers& layers : noise.variances) {
    for (double& variance : layers) variance *= gain;
    // In doubt, blend towards white noise, so that like pictures get like weights.
    layers[0] += (1 - trust * trust) * white_deviation * white_deviation;
  }
  return noise;
}

template std::optional<CorrelatedNoise> find_correlated_noise(const Denoising<float>&, double);
template std::optional<CorrelatedNoise> find_correlated_noise(const Denoising<double>&, double);

}  // namespace edgewise::imaging::detail
