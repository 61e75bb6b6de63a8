#include "edgewise/imaging/deblur.hpp"

#include <numeric>

#include "edgewise/imaging/denoise.hpp"
#include "edgewise/imaging/denoising_weight.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/convolution.hpp"
#include "imaging/holes.hpp"
#include "imaging/restoring.hpp"
#include "imaging/selection.hpp"
#include "models/first_order.hpp"

namespace edgewise::imaging {
namespace detail {
namespace {

/// A blur of each channel, from a scene that may be larger than the picture.
template <class T>
struct Blur {
  Blur(const Picture<T>& picture, const Kernel& kernel, std::optional<Border> border)
      : taps(Buffer<T>::copy_of(kernel.taps)), scene(picture.shape), margin(scene.size()) {
    require(!taps.empty() && taps.size() == element_count(kernel.shape) && !kernel.shape.empty() &&
                kernel.shape.size() <= scene.size(),
            "a kernel of shape ", to_string(kernel.shape), " does not suit an image of shape ",
            to_string(scene));
    require(all_finite<T>(taps), "the kernel holds NaN or infinity");
    require(squared_norm(taps) > 0, "the kernel is zero everywhere");
    gain = std::accumulate(taps.begin(), taps.end(), 0.0);
    Shape extents = kernel.shape;
    extents.insert(extents.begin(), scene.size() + 1 - extents.size(), 1);
    const Shape range = with_first_axis(picture.channels, picture.shape);
    op = border ? convolution<T>(range, taps, extents, *border)
                : valid_convolution<T>(range, taps, extents);
    for (std::size_t axis = 0; axis < scene.size() && !border; ++axis) {
      scene[axis] += extents[axis + 1] - 1;
      margin[axis] = (extents[axis + 1] - 1) / 2;
    }
  }

  Buffer<T> taps;
  double gain = 0;
  Shape scene;
  /// Where the picture begins in the scene.
  Shape margin;
  OperatorPtr<T> op;
};

template <class T>
void require_counts(const Picture<T>& picture, const Values<T>& present, const Blur<T>& blur,
                    bool dark_border) {
  require(range_of(picture.samples).least >= 0, "Poisson noise needs counts that are not negative");
  require(range_of(blur.taps).least >= 0, "with Poisson noise the kernel must not be negative");
  if (!dark_border) return;
  Buffer<T> light(blur.op->rows());
  blur.op->apply(Buffer<T>(light.size(), 1), light);
  for (Index i = 0; i < light.size(); ++i) {
    if (light[i] >= 1e-5 * blur.gain || present[i] * picture.samples[i] == 0) continue;
    Shape place = picture.shape;
    for (Index axis = std::ssize(place) - 1, rest = i; axis >= 0; rest /= picture.shape[axis--])
      place[axis] = rest % picture.shape[axis];
    refuse("the image is ", picture.samples[i], " at ", to_string(place),
           ", but the kernel brings no light there");
  }
}

/// One for a sample that was measured, and zero for the others.
template <class T>
Values<T> presence(const Picture<T>& picture, ConstView<std::uint8_t> missing) {
  if (missing.empty()) return T{1};
  const Marks gaps = marks_per_sample(missing, picture.channels, element_count(picture.shape));
  Buffer<T> present(gaps.size());
  parallel_each(gaps.size(), [&](Index i) { present[i] = gaps[i] != 0 ? 0 : 1; });
  return Values<T>(std::move(present));
}

/// A rule fitted to the best weights on natural pictures.
template <class T>
WeightEstimate deblurring_weight(const Picture<T>& picture, const Values<T>& present,
                                 const Blur<T>& blur, const DeblurSettings& settings) {
  const PenaltyKind& kind = kind_of(settings.penalty);
  const double gain =
      parallel_total(blur.taps.size(), [&](Index i) { return std::abs(blur.taps[i]); });
  const double sharpness = std::sqrt(squared_norm(blur.taps)) / gain;
  const double brightness = mean(picture.samples);
  const double variance = squared_distance(picture.samples, {static_cast<T>(brightness)}) /
                          static_cast<double>(picture.samples.size());
  const double contrast = variance > 0 ? std::sqrt(variance) : 1;
  const double factor = gain * kind.price * (kind.is_quadratic ? gain / contrast : 1);

  Denoising<T> noisy;
  noisy.shape = picture.shape;
  noisy.channels = picture.channels;
  noisy.data = Values<T>(picture.samples);
  noisy.data_weights = present;
  noisy.noise = settings.noise;
  if (settings.noise == Noise::kImpulse) {
    const double share = estimate_weight(noisy).noise_level;
    return {factor * std::pow(sharpness, 1.3) * (0.5 + 3 * share), share};
  }
  const double level = imaging::noise_deviation(noisy);
  // To second order, the Poisson misfit is the Gaussian one over the count.
  const bool counts = settings.noise == Noise::kPoisson;
  const double count = counts && brightness > 0 ? brightness : 1;
  const double deviation = std::max(level * std::sqrt(count), 1e-3 * contrast);
  return {
      factor * 1.3 * deviation * std::pow(sharpness, 0.7) * std::sqrt(deviation / contrast) / count,
      counts ? level * level : level};
}

}  // namespace
}  // namespace detail

template <class T>
Restoration<T> deblur(const Picture<T>& given, const Kernel& kernel, const DeblurSettings& settings,
                      const Options<T>& options, const AnyGuess<T>& guess) {
  using namespace detail;
  check_picture(given, guess);
  require(!options.certify || kind_of(settings.penalty).is_convex, "cannot certify: the penalty '",
          to_string(settings.penalty.kind), "' is not convex, so no dual bounds the optimum");
  const Buffer<T> filled =
      settings.missing.empty() ? Buffer<T>() : fill_from_nearest(given, settings.missing);
  Picture<T> picture = given;
  if (!filled.empty()) picture.samples = filled;
  if constexpr (std::is_same_v<T, float>) {
    if (!suits_float(picture.samples)) {
      const auto wide = Buffer<double>::copy_of(picture.samples);
      return in_double(options, guess, [&](const auto&... rest) {
        return deblur<double>({picture.shape, wide, picture.channels}, kernel, settings, rest...);
      });
    }
  }
  const Blur<T> blur(picture, kernel, settings.border);
  const Values<T> present = presence(picture, settings.missing);
  const double gain = blur.gain != 0 ? blur.gain : 1;
  const double slope = typical_picture_slope(spread_of(picture.samples) / std::abs(gain));
  auto lower = static_cast<T>(settings.lower);
  const auto upper = static_cast<T>(settings.upper);
  require(lower <= upper, "the bounds must ascend, not run from ", lower, " to ", upper);
  if (settings.noise == Noise::kPoisson) {
    require_counts(picture, present, blur, settings.border == Border::kZero);
    lower = std::max(lower, static_cast<T>(least_count(picture.samples) / gain));
    require(lower <= upper, "Poisson noise needs a positive upper bound");
  }
  const WeightEstimate estimate = settings.weight
                                      ? WeightEstimate{*settings.weight, 0}
                                      : deblurring_weight(picture, present, blur, settings);

  const auto model_with = [&](const PenaltySettings& penalty) {
    PenaltyRequest<T> request(penalty);
    request.typical_slope = slope;
    request.keeps_values = std::isfinite(lower) || std::isfinite(upper);
    Model<T> model;
    model.add_block(kPicture, regulariser(picture_space<T>(picture.channels, blur.scene), request));
    const Term<T> misfit = misfit_term<T>(settings.noise, Values<T>(picture.samples), present,
                                          model.on(kPicture, blur.op));
    model.add(1, misfit.function, misfit.op);
    if (request.keeps_values) model.bound(kPicture, lower, upper);
    return model.penalise(kPicture, estimate.weight);
  };
  const Model<T> model = model_with(settings.penalty);

  const bool cold = guess.picture.empty();
  Shape overhang = blur.margin;
  for (Index& entries : overhang) entries = -entries;
  Buffer<T> first = Selection::window(picture.shape, blur.scene, overhang)
                        .cut(cold ? picture.samples : guess.picture);
  for (T& sample : first)
    sample = std::clamp(sample / static_cast<T>(cold ? gain : 1), lower, upper);
  if (cold && !kind_of(settings.penalty).is_convex) {
    // The convex model leads to a far better local minimum than the blurred picture does.
    Options<T> briefly;
    briefly.tol = 0;
    briefly.max_iter = 100;
    first = edgewise::detail::solve_by_products(model_with({}).objective(), briefly, first).x;
  }
  const Selection view = Selection::window(blur.scene, picture.shape, blur.margin);
  const auto arrange = [&](ConstView<T> x) { return view.cut(model.values(kPicture, x)); };
  Restoration<T> found = restore<T>(model, first, guess, {arrange}, options);
  found.weight = estimate.weight;
  if (!settings.weight) found.noise_level = estimate.noise_level;
  return found;
}

template Restoration<float> deblur(const Picture<float>&, const Kernel&, const DeblurSettings&,
                                   const Options<float>&, const Guess<float>&);
template Restoration<double> deblur(const Picture<double>&, const Kernel&, const DeblurSettings&,
                                    const Options<double>&, const Guess<double>&);

}  // namespace edgewise::imaging
