#pragma once

#include "kernels/common_tables.hpp"

// The kernels of labelling and matching.
namespace edgewise::kernels {

inline constexpr int kStripRows = 32;

/// Thirty-two rows of a labelling problem, skewed so that a vector holds pixels that do not depend
/// on each other: lane j of slot t is the pixel in row j and column t - j. A slot of costs or
/// messages has kStripRows numbers per label; a slot of weights or labels has kStripRows in all.
template <class S>
struct Strip {
  Index labels;
  const S* costs;
  /// What each pixel last sent along its row and along its column.
  S* along;
  S* across;
  /// The weights of the edges to the right, down, left and up.
  const S* weights[4];
  /// Messages between this strip and those above and below, with `labels` numbers per column.
  S* above;
  S* below;
  S ceiling;
  /// A jump costs no more than this many unit ones.
  float truncation;
  /// Where a backward pass leaves its labelling, or null; and the top row's of the strip below.
  S* chosen;
  const S* chosen_below;
  /// Where a reading pass leaves the margin of each pixel that has a 1 there, or null; and for each
  /// slot less each label, the label that is believed most and its score. Those reach `labels` - 1
  /// slots before the first.
  S* margins;
  S* claims;
  S* claim_scores;
  /// Room for three vectors of 64 bytes per label, aligned.
  S* work;
};

/// Both return their part of the lower bound.
template <class S>
struct MessageKernels {
  double (*forward)(const Strip<S>&, Index begin, Index end);
  double (*backward)(const Strip<S>&, Index begin, Index end);
};

template <class T>
struct LabellingKernels {
  MessageKernels<T> exact;
  MessageKernels<std::int16_t> quantised;
  /// out = min(floor(scale * in), ceiling), in slots of kStripRows that are `stride` apart in out.
  void (*quantise)(const T* in, Index slots, T scale, T ceiling, std::int16_t* out, Index stride);
};

/// Slopes are whole numbers, of which this many make a unit of cost.
inline constexpr int kSlopeSteps = 8;
/// In a skewed slot of features: -1 for a known pixel, two slopes, and three words of the census.
inline constexpr int kStripFeatures = 6;

/// One row of a picture. The second census word is null if it is not needed. The first slope is NaN
/// where anything is unknown.
struct Features {
  const std::uint32_t* census[2];
  /// The bits whose neighbour lies between the left and the right border.
  const std::uint32_t* inside[2];
  const float* slopes[2];
};

struct MatchPrices {
  float bits;
  /// The census's price if every bit differed and there were no cap.
  float uncapped;
  /// The most that the census and each slope can cost.
  float census;
  float slopes[2];
  float out_of_view;
};

inline constexpr int kWidestMedian = 4;

/// A map to be filtered. A neighbour counts with its trust, and less the more its colour differs.
struct Neighbourhood {
  Index rows;
  Index columns;
  const float* colours;
  const float* values;
  const float* trust;
  Index radius;
  Index spacing;
  float inverse_contrast;
  /// The median replaces only values further than this from it; a plane is fitted to nearer ones.
  float tolerance;
};

/// `out` starts at column `begin`.
struct StereoKernels {
  /// Matches column i with the other picture's i + shift, which must exist.
  void (*costs)(const MatchPrices&, const Features& own, const Features& other, Index shift,
                float* out, Index begin, Index end);
  /// The same times `scale` for a strip, as if no window reached over a side. Label l is matched
  /// with the slot `step` * l from its own.
  void (*strip_costs)(const MatchPrices&, const std::int16_t* own, const std::int16_t* other,
                      Index step, Index slots, Index labels, std::int16_t scale, std::int16_t* out);
  /// Matches it with i - direction * (least + labels[i - begin]).
  void (*costs_at)(const MatchPrices&, const Features& own, const Features& other,
                   const float* labels, Index least, int direction, float* out, Index begin,
                   Index end, Index columns);
  void (*weighted_median)(const Neighbourhood&, Index row, float* out);
  /// Fits a plane to the neighbours that lie near the one with the row's slopes, along the row and
  /// across it, and leaves its height in `out` and its slopes in their place.
  void (*weighted_plane)(const Neighbourhood&, Index row, float* along, float* across, float* out);
};

}  // namespace edgewise::kernels
