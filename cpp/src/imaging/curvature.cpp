#include "edgewise/imaging/curvature.hpp"

#include <numbers>

#include "edgewise/functions/box.hpp"
#include "edgewise/functions/calculus.hpp"
#include "edgewise/functions/entrywise.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/imaging/denoise.hpp"
#include "imaging/level_lines.hpp"
#include "imaging/restoring.hpp"

namespace edgewise::imaging {
namespace detail {
namespace {

/// The picture within `limits`, and level lines that make it up, at the price of their bends.
template <class T>
Model<T> lifted_model(const Shape& shape, FunctionPtr<T> limits, double weight,
                      const CurvatureSettings& settings) {
  const LevelLines lines(shape, settings.directions);
  require_memory(500.0 * static_cast<double>(settings.directions * limits->size()),
                 "the lifted level lines");
  const bool turns = settings.penalty == Bending::kTurns;
  Model<T> model;
  model.add_block(kPicture, limits->size());
  model.add_block("segments", lines.segments());
  // With no counts, the divergence is the plain sum of entries that may not be negative.
  std::vector<FunctionPtr<T>> parts = {limits, kullback_leibler<T>(lines.segments(), T{0})};
  std::vector<double> prices = {1, weight * settings.length};
  if (turns) {
    model.add_block("turns", lines.joints());
    Buffer<T> angles(lines.joints());
    for (Index k = 0; k < angles.size(); ++k) angles[k] = static_cast<T>(lines.angle_of_turn(k));
    parts.push_back(std::make_shared<GroupNorm<T>>(1, lines.joints(), std::move(angles)));
    prices.push_back(weight);
  }
  model.add(1, separable_sum(parts, prices));

  const auto add_equations = [&](double price, Index rows, const RowSource& source) {
    model.add(price, std::make_shared<GroupNorm<T>>(1, rows),
              std::make_shared<SparseMatrix<T>>(Shape{rows}, Shape{model.size()}, source));
  };
  const Gradient<T> gradient(shape);
  const Index segments = model.offset("segments");
  // Equations are priced above what it would cost to mend them, so they hold at the minimum.
  const double price = weight * (turns ? std::numbers::pi : 0.5);
  add_equations(2 * price + weight * settings.length, gradient.rows(),
                [&](Index row, auto& entries) {
                  gradient.read_row(row, entries);
                  lines.subtract_difference(row, segments, entries);
                });
  add_equations(price, lines.joints(), [&](Index joint, auto& entries) {
    lines.add_ends(joint, segments, entries);
    if (turns) lines.add_turns(joint, model.offset("turns"), entries);
  });
  return model;
}

}  // namespace
}  // namespace detail

template <class T>
Restoration<T> curvature(const Picture<T>& picture, ConstView<std::uint8_t> missing,
                         const CurvatureSettings& settings, const Options<T>& options,
                         const AnyGuess<T>& guess) {
  using namespace detail;
  require(
      picture.channels == 1 && picture.shape.size() == 2 && std::ranges::min(picture.shape) >= 4,
      "the image must be a grey picture of at least 4 x 4, not shape ", to_string(picture.shape));
  check_picture(picture, guess);
  require(settings.weight || !missing.empty(), "give a weight, or missing pixels to fill in");
  require(settings.weight.value_or(1) > 0 && settings.length > 0,
          "the weight and the length must be positive");
  require(settings.noise != Noise::kPoisson, "curvature takes Gaussian or impulse noise");
  const Buffer<T> given =
      missing.empty() ? Buffer<T>::copy_of(picture.samples) : fill_from_nearest(picture, missing);
  const Index cells = given.size();
  const auto is_known = [&](Index i) { return missing.empty() || missing[i] == 0; };
  const auto is_free = [&](Index i) { return settings.weight || !is_known(i); };

  // On a scale from 0 to 1, so that neither an offset nor the unit costs digits.
  const double darkest = range_of(given).least;
  const bool flat = spread_of(given) == 0;
  const double span = flat ? 1 : spread_of(given);
  const auto each_pixel = [&](const auto& value) {
    Buffer<T> values(cells);
    parallel_each(cells, [&](Index i) { values[i] = static_cast<T>(value(i)); });
    return values;
  };
  const Values<T> data = each_pixel([&](Index i) { return (given[i] - darkest) / span; });
  const auto limit = [&](T end) {
    return each_pixel([&](Index i) { return is_free(i) ? end : data[i]; });
  };
  const bool squared = settings.weight && settings.noise == Noise::kGaussian;
  Model<T> model =
      lifted_model<T>(picture.shape, std::make_shared<Box<T>>(cells, limit(0), limit(data.max())),
                      settings.weight.value_or(1) / (squared ? span : 1), settings);
  if (settings.weight) {
    const Term<T> misfit =
        misfit_term<T>(settings.noise, data, each_pixel(is_known), model.on(kPicture));
    model.add(1, misfit.function, misfit.op);
  }

  const ConstView<T> from = guess.picture.empty() ? given : guess.picture;
  const auto arrange = [&](ConstView<T> x) {
    return each_pixel([&](Index i) { return is_free(i) ? darkest + span * x[i] : given[i]; });
  };
  Restoration<T> found =
      restore<T>(model, each_pixel([&](Index i) { return (from[i] - darkest) / span; }), guess,
                 {arrange, squared ? span * span : span}, options);
  found.weight = settings.weight.value_or(0);
  return found;
}

template Restoration<float> curvature(const Picture<float>&, ConstView<std::uint8_t>,
                                      const CurvatureSettings&, const Options<float>&,
                                      const Guess<float>&);
template Restoration<double> curvature(const Picture<double>&, ConstView<std::uint8_t>,
                                       const CurvatureSettings&, const Options<double>&,
                                       const Guess<double>&);

}  // namespace edgewise::imaging
