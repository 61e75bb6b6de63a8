#include <cmath>
#include <numbers>

#include "edgewise/imaging/segmentation.hpp"
#include "imaging/colour_mixture.hpp"
#include "imaging/planes.hpp"
#include "operators/vectors.hpp"

// Costs are in nats, as the colour models give them.
namespace edgewise::imaging {
namespace {

using namespace edgewise::detail;
using detail::Colour;
using detail::Planes;

constexpr double kFlatBoundary = 40;
constexpr float kMostSurprise = 10;
/// What it costs that another region's scribble is much easier to reach.
constexpr float kRemoteness = 5;

Colour colour_at(const Image& image, Index cell) {
  const Index next = image.channels == 3 ? image.rows * image.columns : 0;
  return {image.samples[cell], image.samples[cell + next], image.samples[cell + 2 * next]};
}

Planes colour_costs(const Image& image, ConstView<std::int32_t> labels, Index regions,
                    ConstView<std::uint8_t> missing) {
  constexpr Index kMostSamples = 4000;
  Planes costs(regions, image.rows, image.columns);
  const Index cells = costs.cells();
  const auto known = [&](Index cell) { return missing.empty() || missing[cell] == 0; };
  for (Index k = 0; k < regions; ++k) {
    Index members = 0;
    for (Index cell = 0; cell < cells; ++cell) members += labels[cell] == k && known(cell) ? 1 : 0;
    require(members > 0, "all the scribbles of a region lie on missing pixels");
    const Index spacing = ceil_div(members, kMostSamples);
    std::vector<Colour> samples;
    for (Index cell = 0, seen = 0; cell < cells; ++cell) {
      if (labels[cell] == k && known(cell) && seen++ % spacing == 0)
        samples.push_back(colour_at(image, cell));
    }
    const detail::ColourMixture mixture(samples);
    parallel_each(
        cells,
        [&](Index i) { costs[k][i] = static_cast<float>(mixture.surprise(colour_at(image, i))); },
        100);
  }
  parallel_each(
      cells,
      [&](Index i) {
        float least = costs[0][i];
        for (Index k = 1; k < regions; ++k) least = std::min(least, costs[k][i]);
        for (Index k = 0; k < regions; ++k)
          costs[k][i] = known(i) ? std::min(costs[k][i] - least, kMostSurprise) : 0;
      },
      regions);
  return costs;
}

/// The size of the gradient, relative to its mean.
Planes relative_contrast(const Image& image) {
  Planes contrast = detail::squared_contrast(image);
  for (float& entry : contrast.samples) entry = std::sqrt(entry);
  assign(contrast.samples, times(1 / std::max(mean(contrast.samples), 1e-20), contrast.samples));
  return contrast;
}

/// What a step through each pixel costs: more where the colour or the likeliest region changes.
Planes friction_of(const Image& image, const Planes& costs) {
  Planes chances = detail::resampled(costs, image.rows, image.columns, 1.5);
  parallel_each(
      chances.cells(),
      [&](Index i) {
        float total = 0;
        for (Index k = 0; k < chances.channels; ++k)
          total += chances[k][i] = std::exp(-chances[k][i]);
        for (Index k = 0; k < chances.channels; ++k) chances[k][i] /= total;
      },
      20);
  Planes friction = relative_contrast(chances);
  const Planes edges = relative_contrast(detail::resampled(image, image.rows, image.columns, 1));
  parallel_each(friction.cells(), [&](Index i) { friction[0][i] += edges[0][i] + 0.1F; });
  return friction;
}

/// Lowers distances by raster sweeps, there and back. A few follow all but winding paths.
void spread(const Planes& friction, float* distances) {
  const Index rows = friction.rows;
  const Index columns = friction.columns;
  for (int sweep = 0; sweep < 8; ++sweep) {
    const Index way = sweep % 2 == 0 ? 1 : -1;
    for (Index n = 0; n < rows * columns; ++n) {
      const Index i = way > 0 ? n : rows * columns - 1 - n;
      const Index column = n % columns;
      const auto from = [&](Index back, float length) {
        distances[i] = std::min(distances[i], distances[i - way * back] + length * friction[0][i]);
      };
      if (column > 0) from(1, 1);
      if (n < columns) continue;
      from(columns, 1);
      if (column > 0) from(columns + 1, std::numbers::sqrt2_v<float>);
      if (column + 1 < columns) from(columns - 1, std::numbers::sqrt2_v<float>);
    }
  }
}

Planes place_costs(const Planes& friction, ConstView<std::int32_t> scribbles, Index regions) {
  constexpr float kInfinite = std::numeric_limits<float>::infinity();
  Planes costs(regions, friction.rows, friction.columns);
  parallel_for(regions, [&](Index k) {
    for (Index i = 0; i < costs.cells(); ++i) costs[k][i] = scribbles[i] == k ? 0 : kInfinite;
    spread(friction, costs[k]);
  });
  parallel_each(
      costs.cells(),
      [&](Index i) {
        float nearest = kInfinite;
        for (Index k = 0; k < regions; ++k) nearest = std::min(nearest, costs[k][i]);
        for (Index k = 0; k < regions; ++k) {
          const float own = costs[k][i];
          costs[k][i] = scribbles[i] == k   ? 0
                        : scribbles[i] >= 0 ? kInfinite
                                            : kRemoteness * (own - nearest) / (own + nearest);
        }
      },
      regions);
  return costs;
}

Buffer<float> boundary_weights(const Image& image, double weight) {
  Buffer<float> weights = std::move(detail::squared_contrast(image).samples);
  const double typical = 2 * std::max(mean(weights), 1e-20);
  parallel_each(
      weights.size(),
      [&](Index i) {
        weights[i] =
            static_cast<float>(weight * kFlatBoundary * (0.02 + std::exp(-weights[i] / typical)));
      },
      10);
  return weights;
}

}  // namespace

Segmentation<float> segment(const Image& image, ConstView<std::int32_t> scribbles,
                            const ScribbleSettings& settings, const Options<float>& options) {
  check_image(image);
  require(std::ssize(scribbles) == image.rows * image.columns,
          "the scribbles need one entry per pixel");
  require(settings.missing.empty() || settings.missing.size() == scribbles.size(),
          "missing needs one entry per pixel");
  require(settings.rounds >= 1, "rounds must be at least 1");
  const Index regions = std::ranges::max(scribbles) + 1;
  require(regions >= 2, "the scribbles must mark at least 2 regions");
  require_memory(12.0 * sizeof(float) * static_cast<double>(regions * std::ssize(scribbles)),
                 "segmentation");
  for (Index k = 0; k < regions; ++k)
    require(std::ranges::find(scribbles, k) != scribbles.end(), "region ", k, " has no scribble");

  Partition<float> problem = {{image.rows, image.columns},
                              regions,
                              {},
                              boundary_weights(image, settings.weight),
                              settings.boundaries};
  Planes colours = colour_costs(image, scribbles, regions, settings.missing);
  const Planes places = place_costs(friction_of(image, colours), scribbles, regions);
  for (Index round = 1;; ++round) {
    assign(colours.samples, times(1, colours.samples), times(1, places.samples));
    problem.costs = Values<float>(ConstView<float>(colours.samples));
    if (round == settings.rounds) return segment(problem, options);
    Options<float> rough;
    rough.tol = std::max(options.tol, 1e-2);
    rough.max_iter = options.max_iter;
    Segmentation<float> found = segment(problem, rough);
    parallel_each(found.labels.size(), [&](Index i) {
      if (scribbles[i] >= 0) found.labels[i] = scribbles[i];
    });
    colours = colour_costs(image, found.labels, regions, settings.missing);
  }
}

}  // namespace edgewise::imaging
