#include "stereo/refine.hpp"

#include <cmath>

#include "core/parallel.hpp"

namespace edgewise::detail {

Buffer<std::uint8_t> consistent(const MatchingCosts& costs, Index least, ConstView<float> left,
                                ConstView<float> right) {
  const Index columns = costs.columns();
  Buffer<std::uint8_t> valid(std::ssize(left));
  const auto check_row = [&](Index row) {
    for (Index column = 0, i = row * columns; column < columns; ++column, ++i) {
      const Index shift = least + static_cast<Index>(left[i]);
      const bool in_view = column >= shift && column - shift < columns;
      // A pixel just out of view would otherwise pass by borrowing the other picture's border.
      const float slack = column == shift || column - shift + 1 == columns ? 0 : 1;
      valid[i] =
          in_view && (right.empty() || std::abs(right[i - shift] - left[i]) <= slack) ? 1 : 0;
    }
  };
  parallel_each(costs.rows(), check_row, columns);
  return valid;
}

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

void fill_from_background(Index columns, ConstView<std::uint8_t> valid, View<float> disparity) {
  const auto fill_row = [&](Index row) {
    const Index first = row * columns;
    const Index last = first + columns;
    for (Index begin = first, end = first; begin < last; begin = end + 1) {
      for (end = begin; end < last && valid[end] == 0;) ++end;
      if (begin == first && end == last) return;
      const float before = disparity[begin > first ? begin - 1 : end];
      std::fill(&disparity[0] + begin, &disparity[0] + end,
                end < last ? std::min(before, disparity[end]) : before);
    }
  };
  parallel_each(std::ssize(disparity) / columns, fill_row, columns);
}

void follow_colours(const StereoView& view, ConstView<std::uint8_t> valid, bool smooth,
                    Buffer<float>& disparity) {
  Buffer<float> trust(disparity.size());
  parallel_each(trust.size(), [&](Index i) { trust[i] = valid[i] != 0 ? 1 : 0.3F; });
  Buffer<float> filtered(disparity.size());
  const auto filter = [&](auto kernel, Index radius, Index spacing, float contrast,
                          float tolerance) {
    const kernels::Neighbourhood around = {view.rows(),      view.columns(), view.colours(),
                                           disparity.data(), trust.data(),   radius,
                                           spacing,          1 / contrast,   tolerance};
    parallel_each(
        view.rows(), [&](Index row) { kernel(around, row, &filtered[row * view.columns()]); },
        64 * view.columns());
    std::swap(disparity, filtered);
  };
  filter(kernels::table<float>().stereo.weighted_median, 3, 1, 25, 1);
  if (smooth) filter(kernels::table<float>().stereo.weighted_mean, 4, 2, 50, 1.5F);
}

}  // namespace edgewise::detail
