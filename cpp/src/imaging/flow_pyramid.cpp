#include "imaging/flow_pyramid.hpp"

#include <cmath>
#include <limits>

#include "operators/vectors.hpp"

namespace edgewise::imaging::detail {

using namespace edgewise::detail;

namespace {

constexpr double kFinestBlur = 0.7;
constexpr double kShrinkingBlur = 0.9;

struct Brightness {
  float darkest = std::numeric_limits<float>::infinity();
  float brightest = -std::numeric_limits<float>::infinity();
  bool has_gaps = false;
};

Brightness brightness_of(const Image& image, const char* name) {
  Brightness found;
  const auto [least, greatest] = range_of(image.samples);
  found.has_gaps = std::ranges::count_if(image.samples, [](float x) { return std::isnan(x); }) > 0;
  if (!found.has_gaps) return {least, greatest, false};
  const Index cells = image.rows * image.columns;
  for (Index i = 0; i < cells; ++i) {
    if (!is_known(image, i)) continue;
    for (Index c = 0; c < image.channels; ++c) {
      found.darkest = std::min(found.darkest, image.samples[c * cells + i]);
      found.brightest = std::max(found.brightest, image.samples[c * cells + i]);
    }
  }
  require(found.darkest <= found.brightest, "every pixel of the ", name, " picture is NaN");
  return found;
}

Planes normalised(const Image& first, const Image& second, float darkest, float span) {
  const float gain = span > 0 ? 1 / span : 0;
  Planes planes(2 + first.channels, first.rows, first.columns);
  const Index cells = planes.cells();
  parallel_ranges(
      cells,
      [&](Index begin, Index end) {
        for (Index k = 0; k < planes.channels; ++k) {
          const Image& image = k == 1 ? second : first;
          const float* from = image.samples.data() + std::max<Index>(k - 2, 0) * cells;
          const Index next = k < 2 && image.channels == 3 ? cells : 0;
          for (Index i = begin; i < end; ++i) {
            const float grey = from[i + next] + 0.299F * (from[i] - from[i + next]) +
                               0.114F * (from[i + 2 * next] - from[i + next]);
            planes[k][i] = (grey - darkest) * gain;
          }
        }
      },
      planes.channels);
  return planes;
}

/// The picture that a plane of a level shows.
Index owner_of(Index plane) { return plane == 1 ? 1 : 0; }

/// Sets unknown pixels to zero. Returns, for each picture, 1 where it is known and 0 elsewhere.
Planes take_out_gaps(Planes& pictures) {
  Planes known(2, pictures.rows, pictures.columns);
  const auto take_out = [&](Index i) {
    for (Index k = 0; k < 2; ++k) known[k][i] = std::isnan(pictures[k][i]) ? 0 : 1;
    for (Index k = 0; k < pictures.channels; ++k) {
      if (known[owner_of(k)][i] == 0) pictures[k][i] = 0;
    }
  };
  parallel_each(pictures.cells(), take_out, pictures.channels);
  return known;
}

/// Turns sums over known pixels into their means. `known` is the share of such pixels. Where there
/// are hardly any, the means over a wider area take over.
void fill_from_around(Planes& sums, const Planes& known) {
  constexpr float kHardlyAny = 0.05F;
  Planes around = Planes::zeros(sums.channels, sums.rows, sums.columns);
  if (sums.cells() > 1) {
    const Index rows = ceil_div(sums.rows, 2);
    const Index columns = ceil_div(sums.columns, 2);
    Planes coarse = resampled(sums, rows, columns, kShrinkingBlur);
    fill_from_around(coarse, resampled(known, rows, columns, kShrinkingBlur));
    around = resampled(coarse, sums.rows, sums.columns, 0);
  }
  const float least = sums.cells() > 1 ? kHardlyAny : std::numeric_limits<float>::min();
  const auto divide = [&](Index i) {
    for (Index k = 0; k < sums.channels; ++k) {
      const float share = known[owner_of(k)][i];
      const float lacking = std::max(least - share, 0.0F);
      sums[k][i] = (sums[k][i] + lacking * around[k][i]) / (share + lacking);
    }
  };
  parallel_each(sums.cells(), divide, sums.channels);
}

/// Scattered gaps are filled well and cost little trust. The rim of a wide one has false slopes.
Planes trust_from(const Planes& known) {
  Planes trust = resampled(known, known.rows, known.columns, 1.2);
  for (Index k = 0; k < 2; ++k) {
    // Measured against the usual share, so that a thinly sampled picture keeps its say.
    const double total = parallel_total(known.cells(), [&](Index i) { return known[k][i]; });
    const double overlap =
        parallel_total(known.cells(), [&](Index i) { return known[k][i] * trust[k][i]; });
    const auto usual = static_cast<float>(overlap / total);
    parallel_each(known.cells(), [&](Index i) {
      const float share = std::clamp(2 * trust[k][i] / usual - 1, 0.0F, 1.0F);
      trust[k][i] = share * share;
    });
  }
  return trust;
}

}  // namespace

bool is_known(const Image& image, Index cell) {
  for (Index c = 0; c < image.channels; ++c) {
    if (std::isnan(image.samples[c * image.rows * image.columns + cell])) return false;
  }
  return true;
}

std::vector<FlowLevel> flow_pyramid(const Image& first, const Image& second, Index most_levels) {
  constexpr Index kSmallest = 10;
  const Brightness earlier = brightness_of(first, "first");
  const Brightness later = brightness_of(second, "second");
  const float darkest = std::min(earlier.darkest, later.darkest);
  const float span = std::max(earlier.brightest, later.brightest) - darkest;
  require(std::isfinite(span), "the pictures hold infinity; mark unknown pixels with NaN");
  const bool has_gaps = earlier.has_gaps || later.has_gaps;

  // Until the last step, `trust` is the share of known pixels and `pictures` are sums over those.
  const auto resized = [&](const FlowLevel& level, Index rows, Index columns, double blur) {
    return FlowLevel{resampled(level.pictures, rows, columns, blur),
                     has_gaps ? resampled(level.trust, rows, columns, blur) : Planes()};
  };
  std::vector<FlowLevel> levels(1);
  levels[0].pictures = normalised(first, second, darkest, span);
  if (has_gaps) levels[0].trust = take_out_gaps(levels[0].pictures);
  while (std::ssize(levels) != most_levels) {
    const Planes& finer = levels.back().pictures;
    const auto shrunk = [&](Index extent) {
      return std::max(ceil_div(extent, 2), std::min(extent, kSmallest));
    };
    if (std::max(finer.rows, finer.columns) < 2 * kSmallest) break;
    levels.push_back(
        resized(levels.back(), shrunk(finer.rows), shrunk(finer.columns), kShrinkingBlur));
  }
  levels[0] = resized(levels[0], first.rows, first.columns, kFinestBlur);
  if (has_gaps) {
    for (FlowLevel& level : levels) {
      fill_from_around(level.pictures, level.trust);
      level.trust = trust_from(level.trust);
    }
  }
  return levels;
}

}  // namespace edgewise::imaging::detail
