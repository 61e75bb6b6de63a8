#include "solvers/skewed_sweep.hpp"

#include "core/parallel.hpp"
#include "edgewise/core/config.hpp"
#include "edgewise/core/interrupt.hpp"

namespace edgewise::detail {
namespace {

// Half of a typical private cache.
constexpr Index kTileBytes = Index{900} * 1024;
// Enough work to hide a kernel call.
constexpr Index kCellsPerCall = 1024;

}  // namespace

SkewedSweep::SkewedSweep(const Shape& shape, Index bytes_per_cell)
    : slices_(shape[0]),
      lines_(shape.size() > 1 ? shape[1] : 1),
      line_length_(element_count(shape) / (slices_ * lines_)) {
  const Index slice_cells = lines_ * line_length_;
  const Index threads = std::min<Index>(thread_count(), Shards(slices_ * slice_cells, 4).count());
  bands_ = std::clamp<Index>(slices_ / 8, 1, threads);
  tile_slices_ = ceil_div(kCellsPerCall, slice_cells);
  const auto lines_that_fit = [&] {
    return kTileBytes / ((depth_ + 1 + tile_slices_) * line_length_ * bytes_per_cell);
  };
  // A tile reads `depth` of its neighbour's lines again, so it should be wider than that.
  depth_ = bands_ > 1 ? std::min(kDeepest, slices_ / bands_ / 2 - 1) : kDeepest;
  while (depth_ > 1 && lines_that_fit() < std::min(lines_, 3 * depth_ / 2 + 2)) --depth_;
  tile_lines_ =
      lines_that_fit() >= lines_ ? lines_ + kDeepest : std::max<Index>(lines_that_fit() - 2, 4);
  if (2 * bands_ <= threads) bands_ = 0;
}

void SkewedSweep::run(Index iterations, const Pass& primal, const Pass& dual) const {
  // With too few slices to share out, whole passes on all threads are faster.
  for (Index k = 0; bands_ == 0 && k < iterations; ++k) {
    for (const Pass* pass : {&primal, &dual}) {
      parallel_ranges(slices_ * lines_ * line_length_,
                      [&](Index begin, Index end) { (*pass)(k, begin, end); });
    }
  }
  // Each band shrinks away from its neighbours; then the wedges between them are filled in.
  const auto border = [&](Index band) { return slices_ * band / bands_; };
  parallel_for(bands_, [&](Index band) {
    const bool last = band + 1 == bands_;
    run_zone({border(band), band > 0 ? 1 : 0, border(band + 1), last ? 0 : -1}, iterations, primal,
             dual);
  });
  parallel_for(bands_ - 1, [&](Index band) {
    run_zone({border(band + 1), -1, border(band + 1), 1}, iterations, primal, dual);
  });
}

void SkewedSweep::run_zone(const Zone& zone, Index iterations, const Pass& primal,
                           const Pass& dual) const {
  const auto run_tile = [&](Index slice, Index line, Index k, Index lag) {
    // An end that moves backwards is where the dual, which looks ahead, must stay one behind.
    const auto end_of_zone = [&](Index at, Index drift) {
      return at + drift * k - (drift < 0 ? lag : 0);
    };
    const Index top = std::max(slice - k - lag, end_of_zone(zone.lower, zone.lower_drift));
    const Index bottom =
        std::min(slice + tile_slices_ - k - lag, end_of_zone(zone.upper, zone.upper_drift));
    const Index left = std::max<Index>(line - k - lag, 0);
    const Index right = std::min(line + tile_lines_ - k - lag, lines_);
    if (top >= bottom || left >= right) return;
    const Pass& pass = lag == 0 ? primal : dual;
    if (right - left == lines_)
      return pass(k, top * lines_ * line_length_, bottom * lines_ * line_length_);
    for (Index s = top; s < bottom; ++s)
      pass(k, (s * lines_ + left) * line_length_, (s * lines_ + right) * line_length_);
  };
  for (Index line = 0; line < lines_ + iterations; line += tile_lines_) {
    for (Index slice = zone.lower; slice < zone.upper + 2 * iterations; slice += tile_slices_) {
      InterruptScope::check();
      for (Index k = 0; k < iterations; ++k) {
        run_tile(slice, line, k, 0);
        run_tile(slice, line, k, 1);
      }
    }
  }
}

}  // namespace edgewise::detail
