#include "functions/wavelet_penalty.hpp"

#include <bit>
#include <cmath>

#include "core/random.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

/// Haar goes down to one coarse cell. CDF wavelets that are as wide as the grid are nearly
/// dependent, so they stop at about eight.
Index wavelet_levels(const Shape& shape, Index axes, Wavelet wavelet, Index margin) {
  const Index longest = *std::max_element(shape.end() - axes, shape.end()) - 2 * margin;
  const Index all = std::bit_width(static_cast<std::uint64_t>(longest - 1));
  return std::max<Index>(1, wavelet == Wavelet::kHaar ? all : all - 3);
}

/// Without the norms, the fine CDF wavelets would be cheap and speckle the result. Coarse cells get
/// just enough to stay tame without data.
template <class T>
Buffer<T> detail_weights(const Operator<T>& synthesis, Index axes, Index levels, double weight) {
  const Shape& shape = synthesis.domain();
  // A band is a level and the set of axes along which it oscillates.
  const auto band_of = [&](Index i) -> Index {
    for (Index level = 1; level <= levels; ++level) {
      Index oscillating = 0;
      for (Index k = std::ssize(shape) - 1, rest = i; k >= std::ssize(shape) - axes;
           rest /= shape[k--]) {
        oscillating =
            2 * oscillating + (rest % shape[k] >= ceil_div(shape[k], Index{1} << level) ? 1 : 0);
      }
      if (oscillating != 0) return (level << axes) + oscillating;
    }
    return 0;
  };
  std::vector<std::vector<Index>> bands((levels + 1) << axes);
  for (Index i = 0; i < synthesis.columns(); ++i) bands[band_of(i)].push_back(i);

  Buffer<T> weights(synthesis.columns());
  Buffer<T> signs(weights.size());
  Buffer<T> image(weights.size());
  for (const std::vector<Index>& band : bands) {
    if (band.empty()) continue;
    // Wavelets with random signs add up their squared norms.
    fill(signs, 0);
    for (const Index i : band) signs[i] = hashed_uniform(i) < 0.5 ? -1 : 1;
    synthesis.apply(signs, image);
    const double norm = std::sqrt(squared_norm(image) / static_cast<double>(band.size()));
    for (const Index i : band)
      weights[i] = static_cast<T>(weight * norm * (&band == bands.data() ? 0.1 : 1));
  }
  return weights;
}

}  // namespace

template <class T>
WaveletPenalty<T>::WaveletPenalty(const Shape& shape, Index axes, Wavelet wavelet, double weight,
                                  Index margin)
    : levels(wavelet_levels(shape, axes, wavelet, margin)),
      synthesis(wavelet_synthesis<T>(shape, axes, wavelet, levels, Border::kSymmetric)),
      prices(detail_weights(*synthesis, axes, levels, weight)) {}

template struct WaveletPenalty<float>;
template struct WaveletPenalty<double>;

}  // namespace edgewise::detail
