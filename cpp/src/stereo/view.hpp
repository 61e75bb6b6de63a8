#pragma once

#include "edgewise/stereo/stereo.hpp"
#include "kernels/table.hpp"

namespace edgewise::detail {

/// What matching needs to know of one picture. Brightness is scaled to a fixed contrast, so that
/// neither exposure nor bit depth matters.
class StereoView {
 public:
  StereoView(const stereo::Image& image, int window);

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  int census_bits() const { return census_bits_; }
  kernels::Features features(Index row) const;
  /// Three planes of colour, which grey pictures repeat.
  const float* colours() const { return colours_.data(); }

  /// Edge weights, which fall from `flat` where the colour changes.
  stereo::Smoothness<float> smoothness(double flat) const;

 private:
  void describe_row(const Buffer<float>& grey, Index row, int radius);

  Index rows_;
  Index columns_;
  int census_bits_;
  Buffer<float> colours_;
  std::array<Buffer<std::uint32_t>, 2> census_;
  std::array<Buffer<std::uint32_t>, 2> inside_;
  std::array<Buffer<float>, 2> slopes_;
};

/// Census and gradient costs of matching `own` at x with `other` at x - direction * disparity.
class MatchingCosts final : public stereo::Costs<float> {
 public:
  MatchingCosts(const StereoView& own, const StereoView& other, Index least, Index greatest,
                int direction);

  void fill(Index row, Index begin, Index end, float* out, Index stride) const override;
  double total(Index row, const float* labels) const override;
  double ceiling() const override;
  bool whole() const override { return true; }

  /// The costs of one row at each pixel's own label plus `shift`.
  void at_labels(Index row, const float* labels, int shift, float* out) const;

 private:
  const StereoView& own_;
  const StereoView& other_;
  Index least_;
  int direction_;
  kernels::MatchPrices prices_;
};

}  // namespace edgewise::detail
