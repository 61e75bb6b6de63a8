#include "stereo/view.hpp"

#include <cmath>

#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

// Brightness counts in units where its deviation is kContrast.
constexpr double kContrast = 55;
constexpr float kFullSlopeMismatch = 3;
// The difference of two slopes must fit in 16 bits.
constexpr float kSteepest = 16000;

/// NaN stays. The sum pushes the fraction out of a float, and unlike std::round it is no call.
float whole_slope(float slope) {
  constexpr float kShift = 3 << 22;
  return (std::clamp(slope, -kSteepest, kSteepest) + kShift) - kShift;
}

}  // namespace

Exposed::Exposed(const Image& image, double lift) : image(image), lift(lift) {
  const auto over_known = [&](const auto& term) {
    return parallel_total(image.rows * image.columns, [&](Index i) {
      const double grey = grey_at(image, i);
      return std::isnan(grey) ? 0 : term(grey);
    });
  };
  const double count = over_known([](double) { return 1.0; });
  const double level = over_known([](double grey) { return grey; }) / count;
  const double deviation =
      std::sqrt(over_known([&](double grey) { return (grey - level) * (grey - level); }) / count);
  require(std::isfinite(deviation), "a picture holds infinity, or nothing but NaN");
  if (deviation > 0) gain = static_cast<float>(kContrast / deviation);
}

StereoView::StereoView(const Exposed& picture, int window, float noise, Index top, Index bottom)
    : top_(std::max<Index>(top, 0)),
      rows_(std::min(bottom, picture.image.rows) - top_),
      columns_(picture.image.columns),
      radius_(window / 2),
      colours_(Buffer<float>::unfilled(3 * rows_ * columns_)) {
  const Image& image = picture.image;
  const auto whole_lift = static_cast<Index>(std::floor(picture.lift));
  const auto fraction = static_cast<float>(picture.lift - std::floor(picture.lift));
  const auto sampled = [&](Index row, Index column, const auto& read) {
    const auto at = [&](Index r) {
      return read(std::clamp<Index>(r, 0, image.rows - 1) * columns_ + column);
    };
    const Index source = std::clamp<Index>(row, 0, image.rows - 1) + whole_lift;
    return picture.gain *
           (fraction == 0 ? at(source) : at(source) + fraction * (at(source + 1) - at(source)));
  };
  // With the rows that the census reaches above and below.
  auto grey = Buffer<float>::unfilled((rows_ + 2 * radius_) * columns_);
  const auto load_row = [&](Index k) {
    const Index row = k - radius_;
    for (Index i = 0; i < columns_; ++i)
      grey[k * columns_ + i] = sampled(top_ + row, i, [&](Index at) { return grey_at(image, at); });
    for (Index c = 0; c < 3 && row >= 0 && row < rows_; ++c) {
      const float* plane = &image.samples[(image.channels == 3 ? c : 0) * image.rows * columns_];
      for (Index i = 0; i < columns_; ++i) {
        const float colour = sampled(top_ + row, i, [&](Index at) { return plane[at]; });
        colours_[(c * rows_ + row) * columns_ + i] = std::isnan(colour) ? 0 : colour;
      }
    }
  };
  parallel_each(rows_ + 2 * radius_, load_row, 8 * columns_);
  if (std::ranges::any_of(grey, [](float value) { return std::isnan(value); })) {
    unknown_.resize(rows_ * columns_);
    parallel_each(rows_ * columns_,
                  [&](Index i) { unknown_[i] = std::isnan(grey[radius_ * columns_ + i]) ? 1 : 0; });
  }
  for (int word = 0; 32 * word < census_bits(); ++word) {
    census_[word] = Buffer<std::uint32_t>(rows_ * columns_);
    inside_[word] = Buffer<std::uint32_t>(columns_);
  }
  for (auto& slopes : slopes_) slopes = Buffer<float>::unfilled(rows_ * columns_);
  parallel_each(rows_, [&](Index row) { describe_row(grey, noise, row); }, 16 * columns_);
}

void StereoView::describe_row(const Buffer<float>& grey, float noise, Index row) {
  const float* centre = &grey[(row + radius_) * columns_];
  const auto inside = [&](Index column) { return std::clamp<Index>(column, 0, columns_ - 1); };
  float* along = &slopes_[0][row * columns_];
  constexpr float kUnit = kernels::kSlopeSteps / (2 * kFullSlopeMismatch);
  for (Index i = 0; i < columns_; ++i) {
    along[i] =
        whole_slope(kSlopePrices[0] * kUnit * (centre[inside(i + 1)] - centre[inside(i - 1)]));
    slopes_[1][row * columns_ + i] =
        whole_slope(kSlopePrices[1] * kUnit * (centre[i + columns_] - centre[i - columns_]));
  }
  // One noisy pixel would otherwise flip its whole census.
  std::vector<float> reference(centre, centre + columns_);
  for (Index i = 0; noise > 0 && i < columns_; ++i) {
    reference[i] = 0.5F * centre[i] + 0.125F * (centre[inside(i - 1)] + centre[inside(i + 1)] +
                                                centre[i - columns_] + centre[i + columns_]);
  }
  std::vector<float> departures(columns_);
  unsigned bit = 0;
  for (Index down = -radius_; down <= radius_; ++down) {
    for (Index right = -radius_; right <= radius_; ++right) {
      const float* neighbours = centre + down * columns_ + right;
      const Index first = std::max<Index>(-right, 0);
      const Index last = columns_ - std::max<Index>(right, 0);
      // This spreads NaN to every pixel whose window holds one.
      for (Index i = first; !unknown_.empty() && i < last; ++i) along[i] += 0 * neighbours[i];
      if (down == 0 && right == 0) continue;
      std::uint32_t* words = &census_[bit / 32][row * columns_];
      std::uint32_t* known = inside_[bit / 32].data();
      const std::uint32_t flag = 1U << (bit++ % 32);
      for (Index i = first; i < last; ++i) words[i] |= neighbours[i] < reference[i] ? flag : 0;
      for (Index i = first; row == 0 && i < last; ++i) known[i] |= flag;
      for (Index i = first; i < last; ++i)
        departures[i] = std::max(departures[i], std::abs(neighbours[i] - centre[i]));
    }
  }
  for (int word = 0; 32 * word < census_bits(); ++word) {
    std::uint32_t* words = &census_[word][row * columns_];
    for (Index i = 0; i < columns_; ++i) words[i] = departures[i] > noise ? words[i] : 0;
  }
}

kernels::Features StereoView::features(Index row) const {
  const Index at = (row - top_) * columns_;
  const bool is_wide = census_bits() > 32;
  return {{&census_[0][at], is_wide ? &census_[1][at] : nullptr},
          {inside_[0].data(), is_wide ? inside_[1].data() : nullptr},
          {&slopes_[0][at], &slopes_[1][at]}};
}

stereo::Smoothness<float> StereoView::smoothness(const Window& window, double flat, float share,
                                                 float contrast) const {
  const Index pixels = rows_ * columns_;
  const auto towards = [&](Index stride) {
    Buffer<float> weights(window.rows * window.columns);
    const auto weigh_row = [&](Index row) {
      const Index first = (window.top - top_ + row) * columns_ + window.left;
      for (Index k = 0; k < std::min(window.columns, pixels - stride - first); ++k) {
        float change = 0;
        for (Index at = first + k; at < 3 * pixels; at += pixels)
          change += std::abs(colours_[at + stride] - colours_[at]);
        const float kept = share + (1 - share) / (1 + change * change / (contrast * contrast));
        // Whole weights lose nothing in sixteen bits.
        // NOLINTNEXTLINE(bugprone-incorrect-roundings): never negative, and std::round is a call
        const auto whole = static_cast<int>(std::min(flat * kept, 1e7) + 0.5);
        weights[row * window.columns + k] = static_cast<float>(whole);
      }
    };
    parallel_each(window.rows, weigh_row, 4 * window.columns);
    return weights;
  };
  return {towards(1), towards(columns_)};
}

}  // namespace edgewise::detail
