#include "core/random.hpp"
#include "edgewise/imaging/denoise.hpp"
#include "imaging/filling.hpp"
#include "imaging/selection.hpp"
#include "imaging/tints.hpp"

namespace edgewise::imaging {
namespace detail {
namespace {

// How far around the holes the penalties look that are not local.
constexpr Index kContext = 32;

/// The rows, columns and so on within `reach` of a hole; all of them if there is none.
Selection surroundings(const Shape& shape, const Marks& holes, Index reach) {
  std::vector<Selection::Picks> picks;
  Index stride = holes.size();
  for (const Index length : shape) {
    stride /= length;
    Marks crossed(length);
    for (Index at = 0; at < holes.size(); at += stride) {
      if (std::ranges::any_of(&holes[at], &holes[at] + stride, std::identity()))
        crossed[at / stride % length] = 1;
    }
    const Marks kept =
        std::ranges::max(crossed) != 0 ? near({length}, crossed, reach) : Marks(length, 1);
    picks.emplace_back();
    for (Index k = 0; k < length; ++k) {
      if (kept[k] != 0) picks.back().push_back(k);
    }
  }
  return {shape, picks};
}

/// The terms of a penalty that depend on the holes; empty if all of them may.
template <class T>
Marks changing_terms(const Shape& shape, const Marks& holes, const PenaltySettings& penalty) {
  const PenaltyKind& kind = kind_of(penalty);
  if (std::ranges::max(holes) == 0) return {};
  if (kind.reach > 0) return near(shape, holes, kind.reach);
  if (kind.order > 0 || kind.is_periodic) return {};
  const OperatorPtr<double> transform =
      regulariser(picture_space<double>(1, shape), PenaltyRequest<double>(penalty)).to_unknowns;
  if (!transform) return {};
  // Random values in the holes cancel in no coefficient.
  Buffer<double> probe(holes.size());
  Buffer<double> coefficients(holes.size());
  parallel_each(holes.size(), [&](Index i) { probe[i] = holes[i] * (1 + hashed_uniform(i)); });
  transform->apply(probe, coefficients);
  Marks changing(holes.size());
  parallel_each(holes.size(), [&](Index i) { changing[i] = coefficients[i] != 0 ? 1 : 0; });
  return changing;
}

/// Terms that no hole changes would swamp the objective, and the solve would stop too early. This
/// gives them no weight, and returns their value.
template <class T>
double set_aside_constant_terms(const Picture<T>& seen, const Marks& holes,
                                PenaltyRequest<T>& request) {
  const Marks changing = changing_terms<T>(seen.shape, holes, request);
  if (changing.empty()) return 0;
  const auto weights_where = [&, all = request.weights](std::uint8_t mark) {
    Buffer<T> weights(changing.size());
    parallel_each(changing.size(), [&](Index i) { weights[i] = changing[i] == mark ? all[i] : 0; });
    return Values<T>(std::move(weights));
  };
  request.weights = weights_where(0);
  const double value =
      regulariser(picture_space<T>(seen.channels, seen.shape), request).terms.value(seen.samples);
  request.weights = weights_where(1);
  return value;
}

/// Solves on the holes' surroundings alone. The gaps of `data` hold a first guess.
template <class T>
Restoration<T> fill_surroundings(const Picture<T>& data, const Marks& gaps,
                                 const Values<T>& weights, const InpaintSettings& settings,
                                 const Guess<T>& guess, Presentation<T> shown,
                                 const Options<T>& options) {
  const PenaltyKind& kind = kind_of(settings.penalty);
  const Marks holes = in_any_channel(gaps, element_count(data.shape));
  const Selection around =
      surroundings(data.shape, holes, kind.reach > 0 ? 2 * kind.reach : kContext);
  Buffer<T> start = around.cut(data.samples);
  const Picture<T> part = {around.shape(), start, data.channels};

  PenaltyRequest<T> request(settings.penalty);
  request.typical_slope = typical_picture_slope(spread_of(data.samples));
  request.keeps_values = true;
  // A transform's terms belong to no pixel.
  if (kind.order > 0) request.weights = weights;
  // A local penalty keeps the value of the whole picture; the others know only the excerpt.
  if (kind.reach > 0) shown.offset = set_aside_constant_terms(data, holes, request);
  if (!request.weights.is_constant()) request.weights = around.cut(request.weights.entries());
  if (kind.reach == 0) shown.offset = set_aside_constant_terms(part, around.cut(holes), request);

  const Marks free = around.cut(gaps);
  if (!guess.picture.empty()) {
    const Buffer<T> guessed = around.cut(guess.picture);
    parallel_each(start.size(), [&](Index i) { start[i] = free[i] != 0 ? guessed[i] : start[i]; });
  }
  shown.arrange = [&, outer = shown.arrange](ConstView<T> x) {
    auto whole = Buffer<T>::copy_of(data.samples);
    around.paste(x, whole);
    return outer(whole);
  };
  return fill_gaps(part, free, request, settings.margin, guess.solve, shown, options);
}

}  // namespace
}  // namespace detail

template <class T>
Restoration<T> inpaint(const Picture<T>& picture, ConstView<std::uint8_t> missing,
                       const InpaintSettings& settings, const Options<T>& options,
                       const AnyGuess<T>& guess) {
  using namespace detail;
  check_picture(picture, guess);
  require(kind_of(settings.penalty).is_convex, "unknown penalty '",
          to_string(settings.penalty.kind), "' for inpainting, which takes the convex ones");
  require(settings.margin >= 0, "the margin must not be negative");
  const Buffer<T> filled = fill_from_nearest(picture, missing);
  if constexpr (std::is_same_v<T, float>) {
    if (!suits_float(filled)) {
      const auto wide = Buffer<double>::copy_of(filled);
      return in_double(options, guess, [&](const auto&... rest) {
        return inpaint<double>({picture.shape, wide, picture.channels}, missing, settings, rest...);
      });
    }
  }
  const Picture<T> data = {picture.shape, filled, picture.channels};
  const Index cells = element_count(picture.shape);
  const Marks gaps = marks_per_sample(missing, picture.channels, cells);
  const auto with_known = [&](ConstView<T> x) {
    auto whole = Buffer<T>::unfilled(filled.size());
    parallel_each(whole.size(), [&](Index i) { whole[i] = gaps[i] != 0 ? x[i] : filled[i]; });
    return whole;
  };

  Restoration<T> found;
  if (settings.grey.empty()) {
    found = fill_surroundings<T>(data, gaps, T{1}, settings, guess, {with_known}, options);
  } else {
    const Marks lacking = in_any_channel(gaps, cells);
    const Tints<T> frame(data, lacking, settings.grey);
    const Index channels = picture.channels - 1;
    const Buffer<T> tints =
        fill_from_nearest<T>({picture.shape, frame.from_colours(filled), channels}, lacking);
    const Buffer<T> guessed =
        guess.picture.empty() ? Buffer<T>() : frame.from_colours(guess.picture);
    Guess<T> tint_guess = guess;
    tint_guess.picture = guessed;
    const auto arrange = [&](ConstView<T> x) { return with_known(frame.to_colours(x)); };
    found = fill_surroundings<T>({picture.shape, tints, channels},
                                 marks_per_sample(lacking, channels, cells), frame.weights(),
                                 settings, tint_guess, {arrange}, options);
  }
  found.weight = 1;
  return found;
}

template Restoration<float> inpaint(const Picture<float>&, ConstView<std::uint8_t>,
                                    const InpaintSettings&, const Options<float>&,
                                    const Guess<float>&);
template Restoration<double> inpaint(const Picture<double>&, ConstView<std::uint8_t>,
                                     const InpaintSettings&, const Options<double>&,
                                     const Guess<double>&);

}  // namespace edgewise::imaging
