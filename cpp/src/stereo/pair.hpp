#pragma once

#include "stereo/matching_costs.hpp"

namespace edgewise::detail {

/// Two pictures with the settings that make an energy of them. It borrows the pictures.
struct StereoPair {
  StereoPair(const Image& left, const Image& right, const stereo::MatchSettings& given)
      : settings(given),
        left(left, 0),
        right(right, given.row_offset),
        // Beyond the picture's width every pixel is out of view.
        least(std::max(given.least_disparity, 1 - left.columns)),
        greatest(std::min(given.greatest_disparity, left.columns - 1)) {}

  Index rows() const { return left.image.rows; }
  Index columns() const { return left.image.columns; }
  Index labels() const { return greatest - least + 1; }
  bool is_convex() const { return settings.truncation == kInfinity; }
  /// A grey level or so. Dither on a plain surface would otherwise match as if it were texture.
  float census_noise() const { return is_convex() ? 0 : 1.6F; }

  stereo::MatchSettings settings;
  Exposed left;
  Exposed right;
  Index least;
  Index greatest;
};

/// A band of a pair's rows, ready to be matched.
struct StereoBand {
  StereoBand(const StereoPair& pair, Index top, Index bottom)
      : pair(pair),
        left(pair.left, pair.settings.window, pair.census_noise(), top, bottom),
        right(pair.right, pair.settings.window, pair.census_noise(), top, bottom) {}

  Window whole() const { return {left.top(), 0, left.rows(), left.columns()}; }

  /// A direction of -1 gives the right view's.
  MatchingCosts costs(const Window& window, int direction = 1) const {
    return {direction > 0 ? left : right,
            direction > 0 ? right : left,
            window,
            pair.least,
            pair.greatest,
            direction};
  }

  stereo::Smoothness<float> smoothness(const Window& window, int direction = 1) const {
    // The price of a unit jump between pixels of one colour, and the share left across an edge.
    const double flat = pair.is_convex() ? 30 : 40;
    const float share = pair.is_convex() ? 0.13F : 0.2F;
    const float contrast = pair.is_convex() ? 12 : 17;
    auto made = (direction > 0 ? left : right)
                    .smoothness(window, pair.settings.weight * flat, share, contrast);
    made.truncation = pair.settings.truncation;
    return made;
  }

  const StereoPair& pair;
  StereoView left;
  StereoView right;
};

/// What labelling a pair leaves for the finishing steps. Labels count from the least disparity.
struct Labelled {
  /// Enters the beliefs that the solve of a window left in its memory. `right_scores` are
  /// the best so far, for whole rows from the window's top.
  void add_beliefs(const StereoPair& pair, const Window& window, const Result<float>& solved,
                   View<float> right_scores);

  Result<float> result;
  /// By how much more the best other label costs, apart from the two nearest; empty if unknown.
  Buffer<float> margins;
  /// The right view's labels; empty without the check.
  std::vector<std::int16_t> right;
};

}  // namespace edgewise::detail
