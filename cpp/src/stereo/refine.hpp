#pragma once

#include "stereo/view.hpp"

// From whole labels to a finished map. Disparities here count from the least one.
namespace edgewise::detail {

/// Marks pixels whose match is in view and, if `right` is not empty, points back within one pixel.
Buffer<std::uint8_t> consistent(const MatchingCosts& costs, Index least, ConstView<float> left,
                                ConstView<float> right);

/// Adds the fraction at which a V through the costs around each label has its tip.
void add_fractions(const MatchingCosts& costs, ConstView<std::uint8_t> valid,
                   View<float> disparity);

/// Gives each invalid pixel the farther of its nearest valid neighbours in the row.
void fill_from_background(Index columns, ConstView<std::uint8_t> valid, View<float> disparity);

/// Aligns jumps with colour edges, and if `smooth`, evens out the steps between whole labels.
void follow_colours(const StereoView& view, ConstView<std::uint8_t> valid, bool smooth,
                    Buffer<float>& disparity);

}  // namespace edgewise::detail
