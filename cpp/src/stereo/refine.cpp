#include "stereo/refine.hpp"

#include <cmath>

#include "core/parallel.hpp"

namespace edgewise::detail {
namespace {

constexpr float kClearMargin = 80;
// Below this a region counts as blank.
constexpr float kLeastEvidence = 0.03F;
// Labels that follow noise gather some evidence too, but are restless.
constexpr float kSureEvidence = 0.15F;
constexpr float kLeastSteadiness = 0.05F;
constexpr float kSlightEvidence = 0.05F;
// In disparities per pixel. An occlusion has 1.
constexpr float kSteepestSurface = 0.15F;

/// Marks pixels whose match is in view and, if `right` is not empty, points back within one pixel.
Buffer<std::uint8_t> consistent(const StereoBand& band, ConstView<float> left,
                                ConstView<std::int16_t> right) {
  const Index columns = band.left.columns();
  Buffer<std::uint8_t> valid(std::ssize(left));
  const auto check_row = [&](Index row) {
    for (Index column = 0, i = row * columns; column < columns; ++column, ++i) {
      const Index shift = band.pair.least + static_cast<Index>(left[i]);
      const bool in_view = column >= shift && column - shift < columns &&
                           !band.left.is_unknown(band.left.top() + row, column) &&
                           !band.right.is_unknown(band.left.top() + row, column - shift);
      // A pixel just out of view would otherwise pass by borrowing the other picture's border.
      const float slack = column == shift || column - shift + 1 == columns ? 0 : 1;
      valid[i] = in_view && (right.empty() ||
                             std::abs(static_cast<float>(right[i - shift]) - left[i]) <= slack)
                     ? 1
                     : 0;
    }
  };
  parallel_each(band.left.rows(), check_row, columns);
  return valid;
}

/// Unmarks islands of fewer than `smallest` pixels whose neighbours differ by two labels at most.
void drop_speckles(Index columns, ConstView<float> labels, std::size_t smallest,
                   View<std::uint8_t> valid) {
  const Index size = std::ssize(labels);
  std::vector<std::uint8_t> open(valid.begin(), valid.end());
  std::vector<Index> island;
  for (Index seed = 0; seed < size; ++seed) {
    if (open[seed] == 0) continue;
    open[seed] = 0;
    island.assign(1, seed);
    for (std::size_t k = 0; k < island.size(); ++k) {
      const Index at = island[k];
      const Index column = at % columns;
      for (const Index next : {column > 0 ? at - 1 : at, column + 1 < columns ? at + 1 : at,
                               at - columns, at + columns}) {
        if (next < 0 || next >= size || open[next] == 0 || std::abs(labels[next] - labels[at]) > 2)
          continue;
        open[next] = 0;
        island.push_back(next);
      }
    }
    for (std::size_t k = 0; island.size() < smallest && k < island.size(); ++k)
      valid[island[k]] = 0;
  }
}

/// The means of value(pixel, column) over the squares around the pixels, as far as they are inside.
template <class Value>
Buffer<float> window_means(Index size, Index columns, Index radius, const Value& value) {
  const Index rows = size / columns;
  auto along = Buffer<float>::unfilled(size);
  const auto average_rows = [&](Index begin, Index end) {
    Buffer<float> running(columns + 1);
    for (Index first = begin * columns; first < end * columns; first += columns) {
      float sum = 0;
      for (Index i = 0; i < columns; ++i) running[i + 1] = sum += value(first + i, i);
      for (Index i = 0; i < columns; ++i) {
        const Index from = std::max<Index>(i - radius, 0);
        const Index to = std::min(i + radius + 1, columns);
        along[first + i] = (running[to] - running[from]) / static_cast<float>(to - from);
      }
    }
  };
  parallel_ranges(rows, average_rows, 8 * columns);
  Buffer<float> means(size);
  const auto average_down = [&](Index row) {
    const Index from = std::max<Index>(row - radius, 0);
    const Index to = std::min(row + radius + 1, rows);
    const float share = 1 / static_cast<float>(to - from);
    for (Index r = from; r < to; ++r) {
      for (Index i = 0; i < columns; ++i)
        means[row * columns + i] += share * along[r * columns + i];
    }
  };
  parallel_each(rows, average_down, radius * columns);
  return means;
}

/// How much better valid labels match than those a few steps away, as a share of the dearest cost,
/// in the mean over a window.
Buffer<float> evidence_for(const MatchingCosts& costs, ConstView<float> labels,
                           ConstView<std::uint8_t> valid) {
  constexpr int kSteps = 4;
  const Index columns = costs.columns();
  const auto unit = static_cast<float>(1 / costs.ceiling());
  auto gains = Buffer<float>::unfilled(std::ssize(labels));
  const auto compare_rows = [&](Index begin, Index end) {
    Buffer<float> own(3 * columns);
    for (Index row = begin; row < end; ++row) {
      for (int k = 0; k < 3; ++k)
        costs.at_labels(row, &labels[row * columns], (k - 1) * kSteps, &own[k * columns]);
      for (Index i = 0; i < columns; ++i) {
        gains[row * columns + i] = unit * static_cast<float>(valid[row * columns + i]) *
                                   (std::min(own[i], own[2 * columns + i]) - own[columns + i]);
      }
    }
  };
  parallel_ranges(costs.rows(), compare_rows, 32 * columns);
  return window_means(gains.size(), columns, 6, [&](Index i, Index) { return gains[i]; });
}

/// Adds the fraction at which a V through the costs around each label has its tip.
void add_fractions(const MatchingCosts& costs, ConstView<std::uint8_t> valid,
                   View<float> disparity) {
  constexpr Index kRadius = 2;
  const Index rows = costs.rows();
  const Index columns = costs.columns();
  // The costs of the next lower, the own and the next higher label, summed along the row.
  Buffer<float> summed(3 * rows * columns);
  parallel_ranges(
      rows,
      [&](Index begin, Index end) {
        Buffer<float> own(3 * columns);
        for (Index row = begin; row < end; ++row) {
          for (int k = 0; k < 3; ++k)
            costs.at_labels(row, &disparity[row * columns], k - 1, &own[k * columns]);
          for (Index side = 0; side < 3; ++side) {
            float* sums = &summed[(3 * row + side) * columns];
            for (Index step = -kRadius; step <= kRadius; ++step) {
              for (Index i = std::max<Index>(-step, 0); i < std::min(columns, columns - step);
                   ++i) {
                sums[i] += static_cast<float>(valid[row * columns + i + step]) *
                           own[side * columns + i + step];
              }
            }
          }
        }
      },
      32 * columns);
  const auto last = static_cast<float>(costs.labels() - 1);
  const auto refine_row = [&](Index row) {
    for (Index i = 0; i < columns; ++i) {
      std::array<float, 3> sums{};
      for (Index r = std::max<Index>(row - kRadius, 0); r < std::min(row + kRadius + 1, rows);
           ++r) {
        for (Index side = 0; side < 3; ++side) sums[side] += summed[(3 * r + side) * columns + i];
      }
      const auto [lower, own, higher] = sums;
      const float slope = std::max(std::max(lower, higher) - own, 1.0F);
      // The tip cannot cost less than nothing, so a perfect match stays where it is.
      const float reach = std::min(own / slope, 0.49F);
      float& value = disparity[row * columns + i];
      value =
          std::clamp(value + std::clamp((lower - higher) / (2 * slope), -reach, reach), 0.0F, last);
    }
  };
  parallel_each(rows, refine_row, 16 * columns);
}

/// Gives each invalid pixel the farther of its nearest valid neighbours in the row, or joins them
/// if that is no steeper than `steepest`.
void fill_from_background(Index columns, float steepest, ConstView<std::uint8_t> valid,
                          View<float> disparity) {
  const auto fill_row = [&](Index row) {
    const Index first = row * columns;
    const Index last = first + columns;
    for (Index begin = first, end = first; begin < last; begin = end + 1) {
      for (end = begin; end < last && valid[end] == 0;) ++end;
      if (begin == first && end == last) return;
      const float before = disparity[begin > first ? begin - 1 : end];
      const float after = end < last ? disparity[end] : before;
      const float slope = (after - before) / static_cast<float>(end - begin + 1);
      for (Index i = begin; i < end; ++i) {
        disparity[i] = std::abs(slope) <= steepest
                           ? before + slope * static_cast<float>(i - begin + 1)
                           : std::min(before, after);
      }
    }
  };
  parallel_each(std::ssize(disparity) / columns, fill_row, columns);
}

/// Whether a pixel has the colour of the one before it.
bool keeps_colour(const StereoView& view, Index i) {
  constexpr float kColourEdge = 20;
  const Index plane = view.rows() * view.columns();
  float change = 0;
  for (Index at = i; at < 3 * plane; at += plane)
    change += std::abs(view.colours()[at] - view.colours()[at - 1]);
  return change < kColourEdge;
}

/// The first and the last column of the run of one colour around a pixel.
std::pair<Index, Index> run_around(const StereoView& view, Index row, Index column) {
  const Index start = row * view.columns();
  Index first = column;
  Index last = column;
  while (first > 0 && keeps_colour(view, start + first)) --first;
  while (last + 1 < view.columns() && keeps_colour(view, start + last + 1)) ++last;
  return {first, last};
}

/// The label of a pixel's run of one colour, if the right picture has a run as long nearby.
std::optional<float> label_by_edges(const StereoBand& band, Index row, Index column, float label) {
  constexpr float kFarthestDrift = 8;
  const Index columns = band.left.columns();
  const Index seen_at = column - band.pair.least - static_cast<Index>(label);
  if (seen_at < 0 || seen_at >= columns) return std::nullopt;
  const auto [first, last] = run_around(band.left, row, column);
  const auto [seen_first, seen_last] = run_around(band.right, row, seen_at);
  const auto found = static_cast<float>(first - seen_first - band.pair.least);
  const bool agree = first - seen_first == last - seen_last && std::min(first, seen_first) > 0;
  return agree && std::abs(found - label) <= kFarthestDrift ? std::optional(found) : std::nullopt;
}

/// A plain surface is matched at its edges alone. So each long stretch of one colour without
/// evidence runs straight between its own ends, whatever lies behind it.
void span_blanks(const StereoBand& band, ConstView<std::uint8_t> valid, ConstView<float> labels,
                 ConstView<float> evidence, View<float> disparity) {
  constexpr Index kShortest = 24;
  const Index columns = band.left.columns();
  const auto continues = [&](Index i) {
    return evidence[i] <= kSlightEvidence && keeps_colour(band.left, i);
  };
  const auto is_in_view = [&](Index i) {
    const Index seen_at = i % columns - band.pair.least - static_cast<Index>(disparity[i]);
    return seen_at >= 0 && seen_at < columns;
  };
  const auto span_row = [&](Index row) {
    const Index last = (row + 1) * columns;
    for (Index begin = row * columns, end = begin; begin < last; begin = end) {
      for (end = begin + 1; end < last && continues(end);) ++end;
      if (end - begin < kShortest) continue;
      const Index middle = (begin + end) / 2;
      if (const auto label = label_by_edges(band, row, middle % columns, labels[middle])) {
        const auto [from, to] = run_around(band.left, row, middle % columns);
        std::fill_n(&disparity[row * columns + from], to - from + 1, *label);
        end = row * columns + to + 1;
        continue;
      }
      // An end that the surroundings put out of view has not been matched.
      if (!is_in_view(begin) || !is_in_view(end - 1)) continue;
      const float slope = (labels[end - 1] - labels[begin]) / static_cast<float>(end - begin);
      if (std::abs(slope) > kSteepestSurface) continue;
      // Where the two views agree on nearly all of it, its labels are better than a line.
      if (5 * std::count(&valid[begin], &valid[begin] + (end - begin), 0) < end - begin) continue;
      for (Index i = begin; i < end; ++i)
        disparity[i] = labels[begin] + slope * static_cast<float>(i - begin);
    }
  };
  parallel_each(band.left.rows(), span_row, 4 * columns);
}

/// Aligns jumps with colour edges, and if `smooth`, turns the stairs of whole labels into slopes.
void follow_colours(const StereoView& view, ConstView<std::uint8_t> valid, bool smooth,
                    Buffer<float>& disparity) {
  Buffer<float> trust(disparity.size());
  parallel_each(trust.size(), [&](Index i) { trust[i] = valid[i] != 0 ? 1 : 0.3F; });
  Buffer<float> filtered(disparity.size());
  const auto filter = [&](const auto& kernel, Index radius, Index spacing, float contrast,
                          float tolerance) {
    const kernels::Neighbourhood around = {view.rows(),      view.columns(), view.colours(),
                                           disparity.data(), trust.data(),   radius,
                                           spacing,          1 / contrast,   tolerance};
    parallel_each(
        view.rows(), [&](Index row) { kernel(around, row, &filtered[row * view.columns()]); },
        64 * view.columns());
    std::swap(disparity, filtered);
  };
  const kernels::StereoKernels& table = kernels::table<float>().stereo;
  filter(table.weighted_median, 3, 1, 25, 1);
  if (!smooth) return;
  Buffer<float> along(disparity.size());
  Buffer<float> across(disparity.size());
  const auto fit_planes = [&](const kernels::Neighbourhood& around, Index row, float* out) {
    table.weighted_plane(around, row, &along[row * view.columns()], &across[row * view.columns()],
                         out);
  };
  // The slopes of the first fit let the second reach farther on a steep surface.
  filter(fit_planes, 3, 2, 50, 1.75F);
  filter(fit_planes, 3, 4, 50, 1.1F);
}

/// From 0 to 1: low near jumps, among invalid pixels, and where the filters moved `matched`.
Buffer<float> steadiness(Index columns, ConstView<std::uint8_t> valid, ConstView<float> matched,
                         ConstView<float> disparity) {
  const Index size = std::ssize(disparity);
  Buffer<float> jumps = window_means(size, columns, 3, [&](Index i, Index column) {
    const auto step = [&](Index by) { return std::abs(disparity[i + by] - disparity[i]); };
    return std::min(step(column + 1 < columns ? 1 : 0) + step(i + columns < size ? columns : 0),
                    4.0F);
  });
  const Buffer<float> moves = window_means(size, columns, 4, [&](Index i, Index) {
    return std::min(std::abs(disparity[i] - matched[i]), 2.0F);
  });
  const Buffer<float> shares =
      window_means(size, columns, 10, [&](Index i, Index) { return valid[i]; });
  parallel_each(size, [&](Index i) {
    jumps[i] = shares[i] * shares[i] / ((1 + 3 * jumps[i]) * (1 + 4 * moves[i]));
  });
  return jumps;
}

}  // namespace

void finish_rows(const StereoBand& band, Index top, Index bottom, Labelled& labelled,
                 stereo::Match& match) {
  const stereo::MatchSettings& settings = band.pair.settings;
  const Window rows = band.whole();
  const Index first = rows.top * rows.columns;
  const Index count = rows.rows * rows.columns;
  const ConstView<float> labels = ConstView<float>(labelled.result.x).subspan(first, count);
  Buffer<std::uint8_t> valid = consistent(
      band, labels,
      labelled.right.empty() ? ConstView<std::int16_t>()
                             : ConstView<std::int16_t>(labelled.right).subspan(first, count));
  // Beliefs confirm a false match more readily than a solve of the right view does.
  if (!band.pair.is_convex() && settings.check)
    drop_speckles(rows.columns, labels, std::min<Index>(100, band.pair.rows() * rows.columns / 100),
                  valid);
  const MatchingCosts costs = band.costs(rows);
  const Buffer<float> evidence = evidence_for(costs, labels, valid);
  Buffer<float> disparity = Buffer<float>::copy_of(labels);
  if (settings.subpixel) add_fractions(costs, valid, disparity);
  fill_from_background(rows.columns, band.pair.is_convex() ? 0 : kSteepestSurface, valid,
                       disparity);
  if (!band.pair.is_convex()) span_blanks(band, valid, labels, evidence, disparity);
  const Buffer<float> matched = Buffer<float>::copy_of(disparity);
  follow_colours(band.left, valid, settings.subpixel, disparity);
  const Buffer<float> steady = steadiness(rows.columns, valid, matched, disparity);
  const auto last = static_cast<float>(costs.labels() - 1);

  if (top == 0) {
    const Index pixels = labelled.result.x.size();
    match.disparity = Buffer<float>::unfilled(pixels);
    match.valid = Buffer<std::uint8_t>::unfilled(pixels);
    if (labelled.margins.empty()) labelled.margins = Buffer<float>(pixels, kClearMargin);
  }
  const auto conclude_row = [&](Index k) {
    for (Index column = 0; column < rows.columns; ++column) {
      const Index i = (top + k) * rows.columns + column;
      const bool is_valid =
          valid[i - first] != 0 &&
          evidence[i - first] >
              (steady[i - first] > kLeastSteadiness ? kLeastEvidence : kSureEvidence);
      const bool is_unknown = band.left.is_unknown(top + k, column);
      match.valid[i] = is_valid ? 1 : 0;
      match.disparity[i] = is_unknown || !(is_valid || settings.fill)
                               ? NAN
                               : std::clamp(disparity[i - first], 0.0F, last);
      const float decided = 0.5F + 0.5F * std::min(labelled.margins[i] / kClearMargin, 1.0F);
      const float distinct = std::clamp(evidence[i - first] + kSlightEvidence, 0.0F, 1.0F);
      labelled.margins[i] = is_unknown ? 0
                                       : steady[i - first] * steady[i - first] * distinct *
                                             decided * (is_valid ? 1 : 0.25F);
    }
  };
  parallel_each(bottom - top, conclude_row, 4 * rows.columns);
}

}  // namespace edgewise::detail
