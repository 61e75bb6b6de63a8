#pragma once

#include "edgewise/core/buffer.hpp"
#include "edgewise/core/image.hpp"

// Small filters on float pictures. Beyond a border its last pixel repeats.
namespace edgewise::imaging::detail {

struct Planes {
  Planes() = default;
  Planes(Index channels, Index rows, Index columns)
      : channels(channels),
        rows(rows),
        columns(columns),
        samples(Buffer<float>::unfilled(channels * rows * columns)) {}
  static Planes zeros(Index channels, Index rows, Index columns);

  Index cells() const { return rows * columns; }
  float* operator[](Index channel) { return samples.data() + channel * cells(); }
  const float* operator[](Index channel) const { return samples.data() + channel * cells(); }
  operator Image() const { return {rows, columns, channels, samples}; }  // NOLINT(*-explicit-*)

  Index channels = 0;
  Index rows = 0;
  Index columns = 0;
  Buffer<float> samples;
};

/// A Gaussian blur of `deviation` old pixels, sampled on a new grid over the same area. With a
/// deviation of zero it interpolates linearly.
Planes resampled(const Image& image, Index rows, Index columns, double deviation);

/// One row of five-point derivatives of a plane.
void differentiate(const float* plane, Index rows, Index columns, Index row, float* across,
                   float* down);

/// The squared forward differences at each pixel, summed over axes and channels.
Planes squared_contrast(const Image& image);

/// Replaces each sample by the median of its 5 x 5 neighbourhood.
void median_filter(Planes& planes);

}  // namespace edgewise::imaging::detail
