#include "imaging/planes.hpp"

#include <cmath>

#include "operators/vectors.hpp"

namespace edgewise::imaging::detail {

using namespace edgewise::detail;

namespace {

/// For each new position, `width` old ones and their weights.
struct Filter {
  Filter(Index from, Index to, double deviation)
      : width(deviation > 0 ? 2 * static_cast<Index>(2.5 * deviation + 1) : 2),
        places(to * width),
        weights(to * width) {
    for (Index i = 0; i < to; ++i) {
      const double centre =
          (static_cast<double>(i) + 0.5) * static_cast<double>(from) / static_cast<double>(to) -
          0.5;
      const Index first = static_cast<Index>(std::floor(centre)) - width / 2 + 1;
      double total = 0;
      for (Index k = 0; k < width; ++k) {
        const double distance = std::abs(static_cast<double>(first + k) - centre);
        const double weight = deviation == 0 ? 1 - distance
                              : 2 * distance < static_cast<double>(width)
                                  ? std::exp(-0.5 * std::pow(distance / deviation, 2))
                                  : 0;
        places[i * width + k] = std::clamp<Index>(first + k, 0, from - 1);
        weights[i * width + k] = static_cast<float>(weight);
        total += weight;
      }
      for (Index k = 0; k < width; ++k) weights[i * width + k] /= static_cast<float>(total);
    }
  }

  Index width;
  std::vector<Index> places;
  std::vector<float> weights;
};

/// Filters along the columns, which vectorises, and writes the result transposed.
Planes filtered_and_turned(const Image& image, Index rows, double deviation) {
  constexpr Index kBand = 16;
  const Filter filter(image.rows, rows, deviation);
  const Index columns = image.columns;
  const Index bands = ceil_div(rows, kBand);
  const auto& vector = kernels::table<float>().vector;
  Planes turned(image.channels, columns, rows);
  const auto filter_bands = [&](Index begin, Index end) {
    auto lines = Buffer<float>::unfilled(kBand * columns);
    for (Index task = begin; task < end; ++task) {
      const float* plane = &image.samples[task / bands * image.rows * columns];
      const Index first = task % bands * kBand;
      const Index count = std::min(kBand, rows - first);
      for (Index r = 0; r < count; ++r) {
        float* line = &lines[r * columns];
        const auto tap = [&](Index k) -> kernels::Scaled<float> {
          const Index at = (first + r) * filter.width + k;
          return {{filter.weights[at]}, plane + filter.places[at] * columns};
        };
        for (Index k = 0; k < filter.width; k += 2)
          vector.combine(tap(k), tap(k + 1), {{1}, k > 0 ? line : nullptr}, line, 0, columns);
      }
      vector.transpose(lines.data(), columns, count, columns, turned[task / bands] + first, rows);
    }
  };
  parallel_ranges(image.channels * bands, filter_bands, kBand * columns);
  return turned;
}

}  // namespace

Planes Planes::zeros(Index channels, Index rows, Index columns) {
  Planes planes(channels, rows, columns);
  fill(planes.samples, 0);
  return planes;
}

Planes resampled(const Image& image, Index rows, Index columns, double deviation) {
  return filtered_and_turned(filtered_and_turned(image, rows, deviation), columns, deviation);
}

void differentiate(const float* plane, Index rows, Index columns, Index row, float* across,
                   float* down) {
  const auto slope = [](float far_back, float back, float ahead, float far_ahead) {
    return (ahead - back) * (8.0F / 12) - (far_ahead - far_back) * (1.0F / 12);
  };
  const auto line = [&](Index shift) {
    return plane + std::clamp<Index>(row + shift, 0, rows - 1) * columns;
  };
  const std::array lines = {line(-2), line(-1), line(0), line(1), line(2)};
  for (Index i = 0; i < columns; ++i)
    down[i] = slope(lines[0][i], lines[1][i], lines[3][i], lines[4][i]);
  const float* own = lines[2];
  for (Index i = 2; i < columns - 2; ++i)
    across[i] = slope(own[i - 2], own[i - 1], own[i + 1], own[i + 2]);
  const auto at = [&](Index i) { return own[std::clamp<Index>(i, 0, columns - 1)]; };
  for (const Index i : {Index{0}, Index{1}, columns - 2, columns - 1}) {
    if (i >= 0 && i < columns) across[i] = slope(at(i - 2), at(i - 1), at(i + 1), at(i + 2));
  }
}

Planes squared_contrast(const Image& image) {
  const Index columns = image.columns;
  Planes contrast = Planes::zeros(1, image.rows, columns);
  const auto add_row = [&](Index row) {
    float* out = contrast[0] + row * columns;
    for (Index c = 0; c < image.channels; ++c) {
      const float* own = &image.samples[(c * image.rows + row) * columns];
      const float* below = row + 1 < image.rows ? own + columns : own;
      for (Index i = 0; i < columns; ++i) out[i] += (below[i] - own[i]) * (below[i] - own[i]);
      for (Index i = 0; i + 1 < columns; ++i)
        out[i] += (own[i + 1] - own[i]) * (own[i + 1] - own[i]);
    }
  };
  parallel_each(image.rows, add_row, image.channels * columns);
  return contrast;
}

void median_filter(Planes& planes) {
  constexpr Index kMargin = kernels::kMedianSide / 2;
  const Index columns = planes.columns;
  Planes padded(1, planes.rows + 2 * kMargin, columns + 2 * kMargin);
  for (Index c = 0; c < planes.channels; ++c) {
    const auto pad = [&](Index row) {
      const float* from =
          planes[c] + std::clamp<Index>(row - kMargin, 0, planes.rows - 1) * columns;
      float* to = std::fill_n(padded[0] + row * padded.columns, kMargin, from[0]);
      std::fill_n(std::copy_n(from, columns, to), kMargin, from[columns - 1]);
    };
    parallel_each(padded.rows, pad, columns);
    const auto filter = [&](Index row) {
      kernels::table<float>().flow.median(padded[0] + row * padded.columns, padded.columns,
                                          planes[c] + row * columns, columns);
    };
    parallel_each(planes.rows, filter, 16 * columns);
  }
}

}  // namespace edgewise::imaging::detail
