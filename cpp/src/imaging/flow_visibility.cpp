#include "imaging/flow_visibility.hpp"

#include <cmath>

#include "core/parallel.hpp"
#include "imaging/flow_pyramid.hpp"

namespace edgewise::imaging::detail {

using namespace edgewise::detail;

namespace {

/// Pixels whose vectors differ by less than this belong to one surface, which may shrink.
constexpr float kSameSurface = 1.5F;
/// Slopes below this, per pixel and range of brightness, confirm nothing.
constexpr float kNoSlope = 1e-4F;
/// Unrelated pictures differ by 0.7 of their slopes, and by a little less once a flow is fitted.
constexpr float kConfirming = 0.35F;

}  // namespace

void judge_visibility(const Image& first, const Image& second, const Planes& agreement,
                      Flow& flow) {
  const Index rows = first.rows;
  const Index columns = first.columns;
  const Index cells = rows * columns;
  const float* across = flow.motion.data();
  const float* down = across + cells;
  const Planes around = resampled(agreement, rows, columns, 1.5);

  auto ends = Buffer<Index>::unfilled(cells);
  auto misfits = Buffer<float>::unfilled(cells);
  const auto follow_row = [&](Index row) {
    for (Index column = 0, i = row * columns; column < columns; ++column, ++i) {
      ends[i] = end_of(agreement, row, column, across[i], down[i]);
      misfits[i] = (around[0][i] + kNoSlope) / (around[1][i] + kNoSlope);
    }
  };
  parallel_each(rows, follow_row, 8 * columns);

  // Of the pixels that end in one place, the one that fits best is in front.
  Buffer<Index> in_front(cells, kOutOfView);
  for (Index i = 0; i < cells; ++i) {
    if (ends[i] == kOutOfView || !is_known(first, i)) continue;
    Index& front = in_front[ends[i]];
    if (front == kOutOfView || misfits[i] < misfits[front]) front = i;
  }

  flow.occluded = Buffer<std::uint8_t>(cells);
  flow.valid = Buffer<std::uint8_t>(cells);
  const auto judge = [&](Index i) {
    if (ends[i] == kOutOfView) {
      flow.occluded[i] = 1;
    } else if (is_known(first, i) && is_known(second, ends[i])) {
      const Index front = in_front[ends[i]];
      const bool hidden =
          std::abs(across[i] - across[front]) + std::abs(down[i] - down[front]) > kSameSurface &&
          misfits[front] < misfits[i];
      flow.occluded[i] = hidden ? 1 : 0;
      flow.valid[i] = !hidden && misfits[i] < kConfirming ? 1 : 0;
    }
  };
  parallel_each(cells, judge, 8);
}

}  // namespace edgewise::imaging::detail
