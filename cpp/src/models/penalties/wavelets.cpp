#include "edgewise/operators/algebra.hpp"
#include "functions/wavelet_penalty.hpp"
#include "models/penalties/overlapping_faces.hpp"
#include "models/penalties/parts.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

/// A wavelet keeps only the share of its norm that the blend leaves it. The floor keeps those tame
/// that barely show.
template <class T>
void fade_prices(const Operator<T>& blend, WaveletPenalty<T>& bands) {
  const Index size = blend.columns();
  Buffer<T> window(size);
  Buffer<T> shown(size);
  Buffer<T> whole(size);
  blend.adjoint(Buffer<T>(blend.rows(), 1), window);
  bands.synthesis->adjoint_absolute(window, shown);
  bands.synthesis->adjoint_absolute(Buffer<T>(size, 1), whole);
  parallel_each(size,
                [&](Index i) { bands.prices[i] *= std::clamp<T>(shown[i] / whole[i], 0.5, 1); });
}

/// The absolute values of the coefficients, each times the norm of its wavelet.
template <class T, Wavelet kWavelet>
Regulariser<T> wavelets(const Space<T>& space, const PenaltyRequest<T>& request) {
  // The root of a cell's measure makes them coefficients of a function, at any resolution.
  const double root = std::pow(space.side, static_cast<double>(space.axes) / 2);
  std::optional<OverlappingFaces<T>> faces;
  // To Haar a seam is one more edge between blocks. Faces of a few cells have no room for a margin.
  if (kWavelet != Wavelet::kHaar && space.sphere && space.shape[1] >= 4 && !request.keeps_values &&
      request.weights.is_constant())
    faces.emplace(*space.sphere);
  WaveletPenalty<T> bands(faces ? faces->blend->domain() : space.shape, space.axes, kWavelet, root,
                          faces ? faces->margin : 0);
  if (faces) fade_prices(*faces->blend, bands);
  assign(bands.prices, times(request.weights.field(), bands.prices));
  const auto transform = [&](const auto& make) {
    return make(faces ? faces->blend->domain() : space.whole_shape(), space.axes, kWavelet,
                bands.levels, Border::kSymmetric);
  };
  const Index count = bands.prices.size();
  const auto norms = std::make_shared<GroupNorm<T>>(space.channels, count, std::move(bands.prices));
  if (request.keeps_values) return one_term<T>({1, norms, transform(wavelet_analysis<T>)});
  // Solving for the coefficients is several times faster.
  Regulariser<T> made = one_term<T>(
      {1, norms, nullptr}, 4 / root * std::pow(space.side, static_cast<double>(space.axes - 1)));
  made.to_values = transform(wavelet_synthesis<T>);
  made.to_unknowns = transform(wavelet_analysis<T>);
  if (faces) {
    made.to_values = product(faces->blend, made.to_values);
    made.to_unknowns = product(made.to_unknowns, faces->sample);
  }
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
