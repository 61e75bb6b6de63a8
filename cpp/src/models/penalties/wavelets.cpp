#include "functions/wavelet_penalty.hpp"
#include "models/penalties/parts.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

/// The absolute values of the coefficients, each times the norm of its wavelet.
template <class T, Wavelet kWavelet>
Regulariser<T> wavelets(const Space<T>& space, const PenaltyRequest<T>& request) {
  // The root of a cell's measure makes them coefficients of a function, at any resolution.
  const double root = std::pow(space.side, static_cast<double>(space.axes) / 2);
  WaveletPenalty<T> bands(space.shape, space.axes, kWavelet, root);
  assign(bands.prices, times(request.weights.field(), bands.prices));
  const auto transform = [&](const auto& make) {
    return make(space.whole_shape(), space.axes, kWavelet, bands.levels, Border::kSymmetric);
  };
  const auto norms =
      std::make_shared<GroupNorm<T>>(space.channels, space.cells(), std::move(bands.prices));
  if (request.keeps_values) return one_term<T>({1, norms, transform(wavelet_analysis<T>)});
  // Solving for the coefficients is several times faster.
  Regulariser<T> made = one_term<T>(
      {1, norms, nullptr}, 4 / root * std::pow(space.side, static_cast<double>(space.axes - 1)));
  made.to_values = transform(wavelet_synthesis<T>);
  made.to_unknowns = transform(wavelet_analysis<T>);
  return made;
}

}  // namespace

extern const PenaltyKind kHaarKind = {.in_float = wavelets<float, Wavelet::kHaar>,
                                      .in_double = wavelets<double, Wavelet::kHaar>,
                                      .order = 0};
extern const PenaltyKind kCdf42Kind = {.in_float = wavelets<float, Wavelet::kCdf42>,
                                       .in_double = wavelets<double, Wavelet::kCdf42>,
                                       .order = 0};

}  // namespace edgewise::detail
