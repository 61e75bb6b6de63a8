#pragma once

#include "edgewise/stereo/stereo.hpp"
#include "kernels/table.hpp"

namespace edgewise::detail {

/// A rectangle of pixels.
struct Window {
  Index top;
  Index left;
  Index rows;
  Index columns;

  Index bottom() const { return top + rows; }
  Index right() const { return left + columns; }
};

/// A picture with the gain that gives it a fixed contrast, so that neither exposure nor bit depth
/// matters. Its row y is read at y + lift.
struct Exposed {
  Exposed(const Image& image, double lift);

  Image image;
  double lift;
  float gain = 1;
};

/// What matching needs to know of a band of a picture's rows. Rows count from the picture's top.
class StereoView {
 public:
  /// It holds the rows from `top` to `bottom`, as far as there are any. The census of a window
  /// that departs from its centre by no more than `noise` is empty.
  StereoView(const Exposed& picture, int window, float noise, Index top, Index bottom);

  Index top() const { return top_; }
  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index radius() const { return radius_; }
  int census_bits() const { return static_cast<int>(4 * radius_ * (radius_ + 1)); }
  kernels::Features features(Index row) const;
  /// Three planes of colour, which grey pictures repeat. They are zero where unknown.
  const float* colours() const { return colours_.data(); }
  bool is_unknown(Index row, Index column) const {
    return !unknown_.empty() && unknown_[(row - top_) * columns_ + column] != 0;
  }

  /// Edge weights, which fall from `flat` to `share` of it where the colour changes by well over
  /// `contrast`.
  stereo::Smoothness<float> smoothness(const Window& window, double flat, float share,
                                       float contrast) const;

 private:
  void describe_row(const Buffer<float>& grey, float noise, Index row);

  Index top_;
  Index rows_;
  Index columns_;
  Index radius_;
  Buffer<float> colours_;
  std::vector<std::uint8_t> unknown_;
  std::array<Buffer<std::uint32_t>, 2> census_;
  std::array<Buffer<std::uint32_t>, 2> inside_;
  std::array<Buffer<float>, 2> slopes_;
};

/// The most that a difference of slopes costs, along the row and across it, in hundredths of a full
/// census mismatch.
inline constexpr std::array<float, 2> kSlopePrices = {50, 10};

inline float grey_at(const Image& image, Index pixel) {
  const Index plane = image.rows * image.columns;
  const float* samples = &image.samples[pixel];
  if (image.channels == 1) return *samples;
  return 0.299F * samples[0] + 0.587F * samples[plane] + 0.114F * samples[2 * plane];
}

}  // namespace edgewise::detail
