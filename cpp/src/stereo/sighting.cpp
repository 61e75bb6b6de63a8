#include "edgewise/stereo/sighting.hpp"

#include <cmath>

#include "core/median.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "stereo/view.hpp"

namespace edgewise::stereo {
namespace {

using namespace edgewise::detail;

constexpr Index kPatchRadius = 4;
constexpr Index kPatchSide = 2 * kPatchRadius + 1;
constexpr Index kFarthestRow = 3;
constexpr Index kFewestSightings = 8;
// So many are searched in every row, to find the one in which to search the rest.
constexpr Index kScouts = 32;

struct Spot {
  Index row = 0;
  Index column = 0;
  double disparity = NAN;
  double offset = 0;
};

/// Normalised correlations of a patch of the left picture with the right one.
class Patch {
 public:
  Patch(const Image& left, const Image& right, const Spot& spot) : right_(right), spot_(spot) {
    for (Index k = 0; k < std::ssize(taps_); ++k)
      taps_[k] = grey_at(left, (spot.row + k / kPatchSide - kPatchRadius) * left.columns +
                                   spot.column + k % kPatchSide - kPatchRadius);
    level_ = std::accumulate(taps_.begin(), taps_.end(), 0.0F) / static_cast<float>(taps_.size());
    for (float& tap : taps_) tap -= level_;
    norm_ = std::sqrt(std::inner_product(taps_.begin(), taps_.end(), taps_.begin(), 0.0F));
  }

  /// The weaker of its changes along rows and along columns; both are needed to place it.
  float texture() const {
    std::array<float, 2> sums{};
    for (Index k = kPatchSide; k < std::ssize(taps_); ++k) {
      sums[0] += k % kPatchSide > 0 ? std::abs(taps_[k] - taps_[k - 1]) : 0;
      sums[1] += std::abs(taps_[k] - taps_[k - kPatchSide]);
    }
    return std::min(sums[0], sums[1]);
  }

  /// For the centres from `first` to `last`; -1 where nothing can be said.
  std::vector<float> along(Index offset, Index first, Index last) const {
    const Index count = last - first + 1;
    std::vector<float> line(count + kPatchSide - 1);
    std::vector<float> sums(line.size());
    std::vector<float> squares(line.size());
    std::vector<float> scores(count);
    for (Index r = 0; r < kPatchSide; ++r) {
      const Index row =
          std::clamp<Index>(spot_.row + offset + r - kPatchRadius, 0, right_.rows - 1);
      for (Index i = 0; i < std::ssize(line); ++i) {
        line[i] = grey_at(right_, row * right_.columns + first - kPatchRadius + i) - level_;
        sums[i] += line[i];
        squares[i] += line[i] * line[i];
      }
      for (Index i = 0; i < count; ++i) {
        for (Index c = 0; c < kPatchSide; ++c) scores[i] += taps_[r * kPatchSide + c] * line[i + c];
      }
    }
    for (Index i = 0; i < count; ++i) {
      const float sum = std::accumulate(&sums[i], &sums[i] + kPatchSide, 0.0F);
      const float square = std::accumulate(&squares[i], &squares[i] + kPatchSide, 0.0F);
      const float spread = square - sum * sum / static_cast<float>(taps_.size());
      scores[i] =
          spread > 1e-5F * square && norm_ > 0 ? scores[i] / (norm_ * std::sqrt(spread)) : -1;
    }
    return scores;
  }

  /// The spot with its match in the rows from `above` to `below`, if one stands out.
  Spot matched(Index above, Index below) const {
    const Index first = std::max(kPatchRadius, spot_.column - right_.columns / 2);
    const Index last =
        std::min(right_.columns - 1 - kPatchRadius, spot_.column + right_.columns / 2);
    std::vector<float> best;
    Index offset = 0;
    for (Index row = above; row <= below; ++row) {
      std::vector<float> scores = along(row, first, last);
      if (!best.empty() && std::ranges::max(scores) <= std::ranges::max(best)) continue;
      best = std::move(scores);
      offset = row;
    }
    const Index at = std::ranges::max_element(best) - best.begin();
    float rival = -1;
    for (Index i = 0; i < std::ssize(best); ++i)
      rival = std::abs(i - at) > 2 ? std::max(rival, best[i]) : rival;
    if (best[at] < 0.75F || 1 - rival < 2 * (1 - best[at]) + 0.02F) return spot_;

    const auto in_row = [&](Index row) {
      return std::ranges::max(
          along(row, std::max(first, first + at - 1), std::min(last, first + at + 1)));
    };
    const double up = in_row(offset - 1);
    const double down = in_row(offset + 1);
    const double bend = 2 * best[at] - up - down;
    const double fraction = bend > 0 ? std::clamp((down - up) / (2 * bend), -1.0, 1.0) : 0;
    return {spot_.row, spot_.column, static_cast<double>(spot_.column - first - at),
            static_cast<double>(offset) + fraction};
  }

 private:
  const Image& right_;
  Spot spot_;
  std::array<float, kPatchSide * kPatchSide> taps_{};
  float level_;
  float norm_;
};

template <class Read>
double median_over(const std::vector<Spot>& spots, const Read& read) {
  std::vector<double> values;
  for (const Spot& spot : spots) {
    if (!std::isnan(spot.disparity)) values.push_back(read(spot));
  }
  return std::ssize(values) < kFewestSightings / 2 ? 0 : median_of(values);
}

/// The best textured of a few places in each cell of a grid, row by row.
std::vector<Spot> scattered(const Image& left, Index down, Index across) {
  std::vector<Spot> spots(down * across);
  const auto choose = [&](Index cell) {
    const auto place = [&](Index part, Index parts, Index extent, Index key) {
      const double share =
          (static_cast<double>(part) + hashed_uniform(key)) / static_cast<double>(parts);
      return kPatchRadius +
             static_cast<Index>(share * static_cast<double>(extent - 2 * kPatchRadius));
    };
    float most = -1;
    for (Index key = 16 * cell; key < 16 * (cell + 1); key += 2) {
      const Spot spot = {place(cell / across, down, left.rows, key),
                         place(cell % across, across, left.columns, key + 1)};
      const float texture = Patch(left, left, spot).texture();
      if (key == 16 * cell || texture > most) spots[cell] = spot;
      most = std::max(most, texture);
    }
  };
  parallel_each(std::ssize(spots), choose, 2000);
  return spots;
}

}  // namespace

Sighting sight(const Image& left, const Image& right, Index patches) {
  check_pair(left, "left", right, "right");
  if (std::min(left.rows, left.columns) < 2 * kPatchSide) return {};
  const double spacing = std::max(5.0, std::sqrt(static_cast<double>(left.rows * left.columns) /
                                                 static_cast<double>(std::max<Index>(patches, 1))));
  const auto cells_in = [&](Index extent) {
    return std::max<Index>(1, std::lround(static_cast<double>(extent) / spacing));
  };
  const Index down = cells_in(left.rows);
  const Index across = cells_in(left.columns);
  std::vector<Spot> spots = scattered(left, down, across);
  const auto match_all = [&](std::vector<Spot>& some, Index above, Index below) {
    parallel_each(
        std::ssize(some),
        [&](Index k) { some[k] = Patch(left, right, some[k]).matched(above, below); },
        100 * left.columns);
  };
  std::vector<Spot> scouts;
  scouts.reserve(kScouts);
  for (Index k = 0; k < kScouts; ++k)
    scouts.push_back(
        spots[static_cast<Index>(hashed_uniform(k) * static_cast<double>(spots.size()))]);
  match_all(scouts, -kFarthestRow, kFarthestRow);
  const Index row = std::lround(median_over(scouts, [](const Spot& spot) { return spot.offset; }));
  match_all(spots, row, row);

  Sighting found;
  for (Index cell = 0; cell < std::ssize(spots); ++cell) {
    // A false match has no neighbour that agrees with it.
    for (Index k = 0; k < 9; ++k) {
      const Index y = cell / across + k / 3 - 1;
      const Index x = cell % across + k % 3 - 1;
      if (k == 4 || y < 0 || y == down || x < 0 || x == across) continue;
      if (!(std::abs(spots[y * across + x].disparity - spots[cell].disparity) <=
            2 + 0.05 * spacing))
        continue;
      found.disparities.push_back(spots[cell].disparity);
      break;
    }
  }
  if (std::ssize(found.disparities) < kFewestSightings) return {};
  std::ranges::sort(found.disparities);
  found.row_offset = median_over(spots, [](const Spot& spot) { return spot.offset; });
  found.row_scatter = median_over(
      scouts, [&](const Spot& spot) { return std::abs(spot.offset - found.row_offset); });
  return found;
}

std::pair<Index, Index> Sighting::range() const {
  detail::require(!disparities.empty(), "no patch has a clear match, so no range can be found");
  // Patches that repeat can agree on a false match, but lie far from all others.
  const std::size_t few = disparities.size() / 100;
  std::size_t first = few;
  std::size_t last = disparities.size() - 1 - few;
  const double leap = 8 + 0.3 * (disparities[last] - disparities[first]);
  while (first > 0 && disparities[first] - disparities[first - 1] <= leap) --first;
  while (last + 1 < disparities.size() && disparities[last + 1] - disparities[last] <= leap) ++last;
  const double room = 4 + 0.15 * (disparities[last] - disparities[first]);
  // Parallel cameras see nothing beyond a disparity of 0.
  const double least = disparities[first] >= 0 ? std::max(0.0, disparities[first] - room)
                                               : disparities[first] - room;
  return {std::lround(least), std::lround(disparities[last] + room)};
}

}  // namespace edgewise::stereo
