#pragma once

#include <cstdint>
#include <tuple>

#include "edgewise/core/image.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise::imaging {

struct FlowSettings {
  /// The smoothness relative to the default.
  double weight = 1;
  /// Linearisations on the finest level. Coarser ones take up to four times as many.
  Index warps = 2;
  /// The most levels; zero for as many as fit.
  Index levels = 0;
  bool median = true;
};

struct Flow {
  /// The motion in pixels, rightwards and then downwards, in the shape (2, rows, columns).
  Buffer<float> motion;
  /// The last linearised problem, before its median filter.
  Result<float> result;
  /// 1 for each pixel of the first picture that the second hides or has out of view.
  Buffer<std::uint8_t> occluded = {};
  /// 1 where the pictures confirm the motion: both ends are known, in view, textured and alike.
  Buffer<std::uint8_t> valid = {};
};

/// TV-L1 flow from coarse to fine. The options apply to each linearised problem, for which a `tol`
/// of 0.1 is enough. The callback hears of the finest level. NaN marks an unknown pixel, whose
/// motion is filled in from around it.
Flow optical_flow(const Image& first, const Image& second, const FlowSettings& settings = {},
                  const Options<float>& options = {.tol = 0.1, .callback = nullptr});

/// Lets `auto [motion, result] = ...` bind just those members.
template <std::size_t I, class Found>
  requires std::is_same_v<std::remove_cvref_t<Found>, Flow>
auto& get(Found&& found) {
  return std::get<I>(std::tie(found.motion, found.result));
}

}  // namespace edgewise::imaging

template <>
struct std::tuple_size<edgewise::imaging::Flow> : std::integral_constant<std::size_t, 2> {};
template <std::size_t I>
struct std::tuple_element<I, edgewise::imaging::Flow>
    : std::remove_reference<decltype(edgewise::imaging::get<I>(
          std::declval<edgewise::imaging::Flow&>()))> {};
