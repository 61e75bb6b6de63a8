#include "stereo/tiles.hpp"

#include <cmath>

#include "stereo/labelling_method.hpp"
#include "stereo/refine.hpp"

namespace edgewise::detail {
namespace {

// A seam is solved again this far to either side.
constexpr Index kSeamReach = 16;
constexpr Index kSmallestTile = 64;

/// A window's costs with the edges that leave it, at the labels that lie outside.
class HeldCosts final : public stereo::Costs<float> {
 public:
  HeldCosts(const StereoBand& band, const Window& window, ConstView<float> labels)
      : Costs(window.rows, window.columns, band.pair.labels()),
        own_(band.costs(window)),
        truncation_(band.pair.settings.truncation),
        links_(window.rows) {
    const Index top = std::max<Index>(window.top - 1, 0);
    const Index left = std::max<Index>(window.left - 1, 0);
    const Window wider = {top, left, window.bottom() - top, window.right() - left};
    const stereo::Smoothness<float> weights = band.smoothness(wider);
    heaviest_ = std::max(weights.right.max(), weights.down.max());
    const auto link = [&](Index row, Index column, Index down, Index right) {
      const Index y = row + down;
      const Index x = column + right;
      if (y < 0 || y == band.pair.rows() || x < 0 || x == band.pair.columns()) return;
      const Index edge = (std::min(row, y) - top) * wider.columns + std::min(column, x) - left;
      links_[row - window.top].push_back({column - window.left,
                                          (down == 0 ? weights.right : weights.down)[edge],
                                          labels[y * band.pair.columns() + x]});
    };
    for (Index row = window.top; row < window.bottom(); ++row) {
      link(row, window.left, 0, -1);
      link(row, window.right() - 1, 0, 1);
    }
    for (Index column = window.left; column < window.right(); ++column) {
      link(window.top, column, -1, 0);
      link(window.bottom() - 1, column, 1, 0);
    }
  }

  void fill(Index row, Index begin, Index end, float* out, Index stride) const override {
    own_.fill(row, begin, end, out, stride);
    for (const Link& link : links_[row]) {
      for (Index l = 0; link.column >= begin && link.column < end && l < labels(); ++l)
        out[l * stride + link.column - begin] += price(link, static_cast<float>(l));
    }
  }

  double total(Index row, const float* labels) const override {
    double sum = own_.total(row, labels);
    for (const Link& link : links_[row]) sum += price(link, labels[link.column]);
    return sum;
  }

  double ceiling() const override {
    return own_.ceiling() + 2 * heaviest_ * std::min(truncation_, static_cast<double>(labels()));
  }

 private:
  struct Link {
    Index column;
    float weight;
    float label;
  };

  float price(const Link& link, float label) const {
    return link.weight * std::min(std::abs(label - link.label), static_cast<float>(truncation_));
  }

  MatchingCosts own_;
  double truncation_;
  double heaviest_ = 0;
  std::vector<std::vector<Link>> links_;
};

class Tiling {
 public:
  Tiling(const StereoPair& pair, const Window& tile, const Options<float>& options)
      : pair_(pair), tile_(tile), options_(options), each_(options) {
    // The edges that tiles leave out take the rest.
    each_.tol *= 0.5;
    each_.callback = nullptr;
    each_.intermediate = true;
    found_.result.x = Buffer<float>(pair.rows() * pair.columns());
    found_.margins = Buffer<float>(found_.result.x.size());
    found_.right.resize(pair.settings.check ? found_.result.x.size() : 0);
  }

  Labelled run() {
    for (Index top = 0; top < pair_.rows(); top += tile_.rows) label_band(top);
    for (Index top = tile_.rows; top < pair_.rows(); top += tile_.rows) {
      const StereoBand band(pair_, top - kSeamReach - 1, top + kSeamReach + 1);
      const Index length = tile_.rows * tile_.columns / (4 * kSeamReach);
      for (Index left = 0; left < pair_.columns(); left += length)
        mend(band, clipped({top - kSeamReach, left, 2 * kSeamReach, length}));
    }
    Result<float>& result = found_.result;
    result.objective = energy();
    result.gap = result.residual =
        result.objective > 0 ? std::max(0.0, 1 - bound_ / result.objective) : 0;
    if (result.residual <= options_.tol) result.status = Status::kConverged;
    result.seconds = seconds_now() - began_;
    result.history = {result};
    return std::move(found_);
  }

 private:
  Window clipped(Window window) const {
    window.rows = std::min(window.rows, pair_.rows() - window.top);
    window.columns = std::min(window.columns, pair_.columns() - window.left);
    return window;
  }

  View<float> line(const Window& window, Index row) {
    return View<float>(found_.result.x)
        .subspan((window.top + row) * pair_.columns() + window.left, window.columns);
  }

  void store(const Window& window, ConstView<float> labels) {
    for (Index row = 0; row < window.rows; ++row)
      std::ranges::copy(labels.subspan(row * window.columns, window.columns),
                        line(window, row).begin());
  }

  void label_band(Index top) {
    const StereoBand band(pair_, top - 1, top + tile_.rows + 1);
    Buffer<float> right_scores(tile_.rows * pair_.columns(), HUGE_VALF);
    for (Index left = 0; left < pair_.columns(); left += tile_.columns) {
      const Window tile = clipped({top, left, tile_.rows, tile_.columns});
      const Result<float> solved =
          label_with_beliefs(band.costs(tile), band.smoothness(tile), each_);
      store(tile, solved.x);
      found_.add_beliefs(pair_, tile, solved, right_scores);
      bound_ += solved.objective * (1 - solved.residual);
      note(solved, tile);
      if (left > 0) mend(band, clipped({top, left - kSeamReach, tile_.rows, 2 * kSeamReach}));
    }
  }

  void note(const Result<float>& solved, const Window& tile) {
    Result<float>& result = found_.result;
    result.method = solved.method;
    result.iteration = std::max(result.iteration, solved.iteration);
    if (tile.top == 0 && tile.left == 0) result.status = Status::kStalled;
    if (solved.status == Status::kMaxIter && result.status != Status::kStopped)
      result.status = Status::kMaxIter;
    Progress progress = solved;
    progress.seconds = seconds_now() - began_;
    if (result.status == Status::kStopped || !options_.callback ||
        !options_.callback(progress, result.x))
      return;
    // The other tiles still need some labels.
    result.status = Status::kStopped;
    each_.max_iter = 1;
  }

  void mend(const StereoBand& band, const Window& seam) {
    const HeldCosts costs(band, seam, found_.result.x);
    const stereo::Smoothness<float> smoothness = band.smoothness(seam);
    Buffer<float> before(seam.rows * seam.columns);
    for (Index row = 0; row < seam.rows; ++row)
      std::ranges::copy(line(seam, row), &before[row * seam.columns]);
    const Result<float> solved = stereo::label(costs, smoothness, each_);
    if (solved.objective < energy_of<float>(costs, smoothness, before, seam.rows))
      store(seam, solved.x);
  }

  double energy() const {
    double sum = 0;
    for (Index top = 0; top < pair_.rows(); top += tile_.rows) {
      const StereoBand band(pair_, top, top + tile_.rows + 1);
      const Window rows = band.whole();
      sum += energy_of<float>(band.costs(rows), band.smoothness(rows),
                              ConstView<float>(found_.result.x).subspan(top * rows.columns),
                              std::min(tile_.rows, rows.rows));
    }
    return sum;
  }

  const StereoPair& pair_;
  Window tile_;
  const Options<float>& options_;
  Options<float> each_;
  double began_ = seconds_now();
  double bound_ = 0;
  Labelled found_;
};

}  // namespace

Window largest_tile(const StereoPair& pair, double tol) {
  const Window whole = {0, 0, pair.rows(), pair.columns()};
  const double memory = pair.settings.memory;
  if (memory == 0) return whole;
  const auto samples = static_cast<double>(pair.left.image.channels + pair.right.image.channels);
  const auto needed = [&](Index rows, Index columns) {
    const auto pixels = static_cast<double>(whole.rows * whole.columns);
    // The pictures, labels and margins; a band's features; and a tile's skewed volume.
    const double kept = pixels * (4 * samples + 10);
    const double band = 72.0 * static_cast<double>((rows + 2 * kFinishingReach) * whole.columns);
    const auto skewed = static_cast<double>(ceil_div(rows, kernels::kStripRows) *
                                            kernels::kStripRows * (columns + kernels::kStripRows));
    const double cell = tol >= 4e-3 || tol == 0 ? 6.9 : 12.6;
    const double volume = skewed * (cell * static_cast<double>(pair.labels()) + 64);
    // Finishing adds the map and its validity.
    return kept + band + std::max(volume, 5 * pixels + band / 2);
  };
  if (needed(whole.rows, whole.columns) <= memory) return whole;
  for (Index side = 2048; side >= kSmallestTile; side -= kernels::kStripRows) {
    const Window tile = {0, 0, std::min(side, whole.rows), std::min(side, whole.columns)};
    if (needed(tile.rows, tile.columns) <= memory) return tile;
  }
  throw OutOfMemory(concat("this pair needs at least ",
                           std::ceil(needed(kSmallestTile, kSmallestTile) / 1e6),
                           " MB even in tiles, beyond the memory that was given"));
}

Labelled label_in_tiles(const StereoPair& pair, const Window& tile, const Options<float>& options) {
  require(options.checkpoint == nullptr &&
              pair.settings.method == stereo::LabellingMethod::kMessagePassing,
          "tiles take neither a checkpoint nor the lifted method; allow more memory");
  return Tiling(pair, tile, options).run();
}

}  // namespace edgewise::detail
