#pragma once

#include <tuple>

#include "edgewise/core/image.hpp"
#include "edgewise/stereo/labelling.hpp"
#include "edgewise/stereo/sighting.hpp"

namespace edgewise::stereo {

using edgewise::Image;

inline constexpr double kUsualTruncation = 10;

struct MatchSettings {
  /// left(x, y) shows the same point as right(x - d, y), for d in this inclusive range.
  Index least_disparity = 0;
  Index greatest_disparity = 63;
  /// The smoothness relative to the default.
  double weight = 1;
  /// The side of the census window: 3, 5 or 7.
  int window = 5;
  /// Also matches the right view, and marks pixels on which the two disagree as invalid.
  bool check = true;
  /// Gives invalid pixels the disparity of the background beside them, instead of NaN.
  bool fill = true;
  bool subpixel = true;
  LabellingMethod method = LabellingMethod::kMessagePassing;
  /// As in Smoothness; kUsualTruncation suits most scenes. If it is finite, the right view is read
  /// from the left one's beliefs.
  double truncation = kInfinity;
  /// How far below its row in the left picture a point lies in the right one; see `sight`.
  double row_offset = 0;
  /// If not zero, the bytes that the pictures, the work and the answer may take. A larger pair is
  /// labelled in tiles, and has no `right_result`.
  double memory = 0;
};

struct Match {
  Buffer<float> disparity;
  /// 0 where the match is out of view, occluded, contradicted, unknown or blank.
  Buffer<std::uint8_t> valid;
  /// The left view's labelling, with whole disparities as x.
  Result<float> result;
  /// The same for the right view, if it was matched.
  std::optional<Result<float>> right_result;
  /// From 0 to 1. It ranks pixels by how likely they are right.
  Buffer<float> confidence = {};  // NOLINT(readability-redundant-member-init)
};

inline Options<float> default_options() { return {.tol = 1e-2, .callback = nullptr}; }

/// Dense disparities of a rectified pair, in which NaN marks unknown pixels. The callback hears of
/// the left view only.
Match match(const Image& left, const Image& right, const MatchSettings& settings = {},
            const Options<float>& options = default_options());

/// Lets `auto [disparity, valid, result, right_result] = ...` bind just those members.
template <std::size_t I, class Found>
  requires std::is_same_v<std::remove_cvref_t<Found>, Match>
auto& get(Found&& found) {
  return std::get<I>(std::tie(found.disparity, found.valid, found.result, found.right_result));
}

}  // namespace edgewise::stereo

template <>
struct std::tuple_size<edgewise::stereo::Match> : std::integral_constant<std::size_t, 4> {};
template <std::size_t I>
struct std::tuple_element<I, edgewise::stereo::Match>
    : std::remove_reference<decltype(edgewise::stereo::get<I>(
          std::declval<edgewise::stereo::Match&>()))> {};
