#pragma once

#include "stereo/message_volume.hpp"
#include "stereo/view.hpp"

namespace edgewise::detail {

/// Census and gradient costs of matching `own` at x with `other` at x - direction * disparity, for
/// the pixels of a window. An unknown pixel costs nothing, and a match with one is out of view.
class MatchingCosts final : public stereo::Costs<float>, public StripCosts {
 public:
  MatchingCosts(const StereoView& own, const StereoView& other, const Window& window, Index least,
                Index greatest, int direction);

  void fill(Index row, Index begin, Index end, float* out, Index stride) const override;
  void fill_strip(Index first_row, Index rows, std::int16_t scale,
                  std::int16_t* out) const override;
  double total(Index row, const float* labels) const override;
  double ceiling() const override;
  bool whole() const override { return true; }

  /// The costs of one row at each pixel's own label plus `shift`.
  void at_labels(Index row, const float* labels, int shift, float* out) const;

 private:
  /// The features of the columns from `left` on, in `slots` skewed slots.
  Buffer<std::int16_t> skewed(const StereoView& view, Index first_row, Index rows, Index left,
                              Index slots) const;
  /// Where a window reaches over a side of either picture, fewer bits are compared.
  void mend_sides(Index row, Index lane, std::int16_t scale, std::int16_t* out) const;

  const StereoView& own_;
  const StereoView& other_;
  Window window_;
  Index least_;
  int direction_;
  kernels::MatchPrices prices_;
};

}  // namespace edgewise::detail
