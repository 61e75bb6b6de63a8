#include "stereo/view.hpp"

#include <cmath>

#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

// Tuned on six Middlebury scenes. Brightness counts in units where its deviation is kContrast, and
// costs in hundredths of a full census mismatch.
constexpr double kContrast = 55;
constexpr float kCensusPrice = 100;
constexpr float kFullMismatch = 0.55F;
constexpr float kSlopePrices[2] = {50, 10};
constexpr float kFullSlopeMismatch = 3;
constexpr float kOutOfView = 0.85F;
constexpr float kEdgeContrast = 12;
constexpr float kEdgeShare = 0.13F;

}  // namespace

StereoView::StereoView(const stereo::Image& image, int window)
    : rows_(image.rows),
      columns_(image.columns),
      census_bits_(window * window - 1),
      colours_(3 * rows_ * columns_) {
  const Index pixels = rows_ * columns_;
  Buffer<float> grey(pixels);
  parallel_each(pixels, [&](Index i) {
    for (Index c = 0; c < 3; ++c)
      colours_[c * pixels + i] = image.samples[(image.channels == 3 ? c : 0) * pixels + i];
    grey[i] =
        0.299F * colours_[i] + 0.587F * colours_[pixels + i] + 0.114F * colours_[2 * pixels + i];
  });
  const double deviation =
      std::sqrt(squared_distance(grey, Field<float>{static_cast<float>(mean(grey))}) /
                static_cast<double>(pixels));
  require(std::isfinite(deviation), "a picture holds NaN or infinity");
  if (deviation > 0) {
    assign(grey, times(kContrast / deviation, grey));
    assign(colours_, times(kContrast / deviation, colours_));
  }
  for (auto& words : census_) words = Buffer<std::uint32_t>(pixels);
  for (auto& words : inside_) words = Buffer<std::uint32_t>(columns_);
  for (auto& slopes : slopes_) slopes = Buffer<float>(pixels);
  parallel_each(rows_, [&](Index row) { describe_row(grey, row, window / 2); }, 16 * columns_);
}

void StereoView::describe_row(const Buffer<float>& grey, Index row, int radius) {
  const auto line = [&](Index r) { return &grey[std::clamp<Index>(r, 0, rows_ - 1) * columns_]; };
  const auto inside = [&](Index column) { return std::clamp<Index>(column, 0, columns_ - 1); };
  const float* centre = line(row);
  unsigned bit = 0;
  for (int down = -radius; down <= radius; ++down) {
    for (int right = -radius; right <= radius; ++right) {
      if (down == 0 && right == 0) continue;
      const float* neighbours = line(row + down);
      std::uint32_t* words = &census_[bit / 32][row * columns_];
      std::uint32_t* known = inside_[bit / 32].data();
      const std::uint32_t flag = 1U << (bit++ % 32);
      const Index first = std::max(-right, 0);
      const Index last = columns_ - std::max(right, 0);
      for (Index i = first; i < last; ++i) words[i] |= neighbours[i + right] < centre[i] ? flag : 0;
      for (Index i = first; row == 0 && i < last; ++i) known[i] |= flag;
    }
  }
  for (Index i = 0; i < columns_; ++i) {
    slopes_[0][row * columns_ + i] =
        (centre[inside(i + 1)] - centre[inside(i - 1)]) / (2 * kFullSlopeMismatch);
    slopes_[1][row * columns_ + i] =
        (line(row + 1)[i] - line(row - 1)[i]) / (2 * kFullSlopeMismatch);
  }
}

kernels::Features StereoView::features(Index row) const {
  const Index at = row * columns_;
  return {{&census_[0][at], census_bits_ > 32 ? &census_[1][at] : nullptr},
          {inside_[0].data(), census_bits_ > 32 ? inside_[1].data() : nullptr},
          {&slopes_[0][at], &slopes_[1][at]}};
}

stereo::Smoothness<float> StereoView::smoothness(double flat) const {
  const Index pixels = rows_ * columns_;
  const auto towards = [&](Index stride) {
    Buffer<float> weights(pixels);
    parallel_each(std::max<Index>(pixels - stride, 0), [&](Index i) {
      float change = 0;
      for (Index at = i; at < 3 * pixels; at += pixels)
        change += std::abs(colours_[at + stride] - colours_[at]);
      const float share =
          kEdgeShare + (1 - kEdgeShare) / (1 + change * change / (kEdgeContrast * kEdgeContrast));
      // Whole weights lose nothing in sixteen bits.
      // NOLINTNEXTLINE(bugprone-incorrect-roundings): never negative, and std::round is a call
      weights[i] = static_cast<float>(static_cast<int>(std::min(flat * share, 1e7) + 0.5));
    });
    return weights;
  };
  return {towards(1), towards(columns_)};
}

MatchingCosts::MatchingCosts(const StereoView& own, const StereoView& other, Index least,
                             Index greatest, int direction)
    : Costs(own.rows(), own.columns(), greatest - least + 1),
      own_(own),
      other_(other),
      least_(least),
      direction_(direction),
      prices_{static_cast<float>(own.census_bits()),
              kCensusPrice / kFullMismatch,
              kCensusPrice,
              {kSlopePrices[0], kSlopePrices[1]},
              std::round(kOutOfView * (kCensusPrice + kSlopePrices[0] + kSlopePrices[1]))} {}

double MatchingCosts::ceiling() const {
  return prices_.census + prices_.slopes[0] + prices_.slopes[1];
}

void MatchingCosts::fill(Index row, Index begin, Index end, float* out, Index stride) const {
  const auto kernel = kernels::table<float>().stereo.costs;
  for (Index l = 0; l < labels(); ++l, out += stride) {
    const Index shift = -direction_ * (least_ + l);
    const Index first = std::clamp(-shift, begin, end);
    const Index last = std::clamp(columns() - shift, first, end);
    std::fill(out, out + (first - begin), prices_.out_of_view);
    kernel(prices_, own_.features(row), other_.features(row), shift, out + (first - begin), first,
           last);
    std::fill(out + (last - begin), out + (end - begin), prices_.out_of_view);
  }
}

void MatchingCosts::at_labels(Index row, const float* labels, int shift, float* out) const {
  kernels::table<float>().stereo.costs_at(prices_, own_.features(row), other_.features(row), labels,
                                          least_ + shift, direction_, out, 0, columns(), columns());
}

double MatchingCosts::total(Index row, const float* labels) const {
  std::array<float, 256> costs;
  double sum = 0;
  for (Index begin = 0; begin < columns(); begin += costs.size()) {
    const Index count = std::min<Index>(costs.size(), columns() - begin);
    kernels::table<float>().stereo.costs_at(prices_, own_.features(row), other_.features(row),
                                            labels, least_, direction_, costs.data(), begin,
                                            begin + count, columns());
    sum += std::accumulate(costs.begin(), costs.begin() + count, 0.0F);
  }
  return sum;
}

}  // namespace edgewise::detail
