#include "imaging/quiet_details.hpp"

#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <span>

#include "core/median.hpp"
#include "core/random.hpp"
#include "operators/vectors.hpp"

namespace edgewise::imaging::detail {
namespace {

using namespace edgewise::detail;

constexpr Index kTiles = 20000;
constexpr double kQuietShare = 0.15;
/// With fewer tiles side by side, chance would pass for the shape of a spectrum.
constexpr double kFewestDisjointTiles = 64;
constexpr Index kTones = 9;
constexpr Index kMostChannels = 4;

/// The sums of 3 x 3 boxes, by rows.
using Boxes = std::array<double, 9>;

/// The difference of one order down and another across, with unit norm.
double difference(const Boxes& boxes, int down, int across) {
  constexpr std::array<std::array<double, 3>, 3> kTaps = {{{1, 1, 1}, {1, 0, -1}, {1, -2, 1}}};
  constexpr std::array kSquares = {3.0, 2.0, 6.0};
  double sum = 0;
  for (int k = 0; k < 9; ++k) sum += kTaps[down][k / 3] * kTaps[across][k % 3] * boxes[k];
  return sum / std::sqrt(kSquares[down] * kSquares[across]);
}

/// Slopes and bends. They are orthogonal to the detail, so choosing by them hardly biases it.
double structure_of(const Boxes& boxes) {
  double sum = 0;
  for (const auto& [down, across] : {std::pair{0, 1}, {1, 0}, {0, 2}, {2, 0}, {1, 1}})
    sum += std::pow(difference(boxes, down, across), 2);
  return sum;
}

struct Tile {
  /// Zero where nothing can be measured: in flat, clipped or missing parts.
  double structure = 0;
  double tone = 0;
  /// Of each colour component.
  std::array<double, kMostChannels> details = {};
};

template <class T>
Tile measure_tile(const Denoising<T>& picture, Index corner, Index box, double least,
                  double greatest) {
  const Index columns = picture.shape[1];
  const Index channels = picture.channels;
  const Index side = 3 * box;
  Tile tile;
  Index clipped = 0;
  for (Index channel = 0; channel < channels; ++channel) {
    const Index first = channel * picture.shape[0] * columns + corner;
    Boxes boxes = {};
    for (Index row = 0; row < side; ++row) {
      for (Index column = 0; column < side; ++column) {
        const Index at = first + row * columns + column;
        if (picture.data_weights[at] == 0) return {};
        const double sample = picture.data[at];
        clipped += sample == least || sample == greatest ? 1 : 0;
        tile.tone += sample;
        // Less the first sample, so that a flat tile gives exactly zero.
        boxes[row / box * 3 + column / box] += sample - picture.data[first];
      }
    }
    tile.structure += structure_of(boxes);
    const double detail = difference(boxes, 2, 2) / static_cast<double>(box);
    for (Index k = 0; k < channels; ++k)
      tile.details[k] += colour_share(k, channel, channels) * detail;
  }
  return 2 * clipped <= channels * side * side ? tile : Tile{};
}

double detail_deviation(std::span<const Tile> tiles, Index component) {
  std::vector<double> sizes;
  for (const Tile& tile : tiles) sizes.push_back(std::abs(tile.details[component]));
  constexpr double kMedianOfNormal = 0.6745;
  return median_of(sizes) / kMedianOfNormal;
}

/// A place for the corner of a square, anywhere in the picture.
Index scattered_corner(const Shape& shape, Index side, Index key) {
  const auto place = [&](Index axis) {
    return static_cast<Index>(hashed_uniform(2 * key + axis) *
                              static_cast<double>(shape[axis] - side + 1));
  };
  return place(0) * shape[1] + place(1);
}

/// Reorders the tiles.
std::span<const Tile> flattest(std::span<Tile> tiles) {
  std::ranges::stable_sort(tiles, {}, &Tile::structure);
  return tiles.first(static_cast<std::size_t>(kQuietShare * static_cast<double>(tiles.size())));
}

}  // namespace

double colour_share(Index component, Index channel, Index channels) {
  const auto count = static_cast<double>(channels);
  const double turn = static_cast<double>(component * (2 * channel + 1)) / (2 * count);
  return std::sqrt((component == 0 ? 1 : 2) / count) * std::cos(std::numbers::pi * turn);
}

template <class T>
std::optional<Details> quiet_details(const Denoising<T>& picture, Index box) {
  if (picture.shape.size() != 2 || picture.channels > kMostChannels) return std::nullopt;
  const Index rows = picture.shape[0];
  const Index columns = picture.shape[1];
  const Index side = 3 * box;
  if (side > std::min(rows, columns)) return std::nullopt;
  const auto range = range_of(picture.data.entries());
  std::vector<Tile> tiles(kTiles);
  const auto measure = [&](Index k) {
    const Index corner = scattered_corner(picture.shape, side, k);
    tiles[k] = measure_tile(picture, corner, box, range.least, range.greatest);
  };
  parallel_each(kTiles, measure, picture.channels * side * side);
  std::erase_if(tiles, [](const Tile& tile) { return !(tile.structure > 0); });
  const double usable = static_cast<double>(tiles.size()) / kTiles;
  const double disjoint = static_cast<double>(rows * columns) / static_cast<double>(side * side);
  if (usable < 0.1 || usable * disjoint < kFewestDisjointTiles) return std::nullopt;

  Details found;
  found.everywhere = detail_deviation(tiles, 0);
  const std::span<const Tile> quiet = flattest(tiles);
  for (Index k = 0; k < picture.channels; ++k) found.quiet.push_back(detail_deviation(quiet, k));
  std::ranges::stable_sort(tiles, {}, &Tile::tone);
  const std::size_t count = tiles.size() / kTones;
  std::vector<double> by_tone(kTones);
  for (Index tone = 0; tone < kTones; ++tone)
    by_tone[tone] = detail_deviation(flattest(std::span(tiles).subspan(tone * count, count)), 0);
  found.quiet_in_all_tones =
      std::sqrt(std::inner_product(by_tone.begin(), by_tone.end(), by_tone.begin(), 0.0) / kTones);
  found.quiet_in_typical_tone = median_of(by_tone);
  return found;
}

template <class T>
double details_in_typical_patch(const Denoising<T>& picture, Index box) {
  constexpr Index kPatches = 1000;
  constexpr Index kTilesAcross = 8;
  const Index side = (kTilesAcross + 2) * box;
  if (side > std::ranges::min(picture.shape)) return 0;
  const auto range = range_of(picture.data.entries());
  std::vector<double> deviations(kPatches);
  const auto measure = [&](Index patch) {
    const Index corner = scattered_corner(picture.shape, side, patch);
    std::vector<Tile> tiles;
    for (Index k = 0; k < kTilesAcross * kTilesAcross; ++k) {
      const Index offset = box * (k / kTilesAcross * picture.shape[1] + k % kTilesAcross);
      const Tile tile = measure_tile(picture, corner + offset, box, range.least, range.greatest);
      if (tile.structure > 0) tiles.push_back(tile);
    }
    deviations[patch] = std::ssize(tiles) < kTilesAcross ? -1 : detail_deviation(tiles, 0);
  };
  parallel_each(kPatches, measure, 9 * picture.channels * side * side);
  std::erase(deviations, -1.0);
  return deviations.empty() ? 0 : median_of(deviations);
}

template double details_in_typical_patch(const Denoising<float>&, Index);
template double details_in_typical_patch(const Denoising<double>&, Index);
template std::optional<Details> quiet_details(const Denoising<float>&, Index);
template std::optional<Details> quiet_details(const Denoising<double>&, Index);

}  // namespace edgewise::imaging::detail
