#include "imaging/restoring.hpp"

#include "edgewise/functions/calculus.hpp"
#include "edgewise/functions/entrywise.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/operators/algebra.hpp"
#include "models/first_order.hpp"
#include "models/precision.hpp"

namespace edgewise::imaging::detail {

bool suits_float(ConstView<float> samples) {
  const auto [least, greatest] = range_of(samples);
  const double size = std::max(-least, greatest);
  const double spread = double{greatest} - least;
  return size == 0 || (size > 1e-9 && size < 1e12 && (spread == 0 || 16 * spread >= size));
}

Restoration<float> in_double(const Options<float>& options, const Guess<float>& guess,
                             const WideCall& call) {
  std::vector<Buffer<double>> kept;
  const auto widened = [&](ConstView<float> values) -> ConstView<double> {
    return kept.emplace_back(Buffer<double>::copy_of(values));
  };
  Guess<double> wide_guess(widened(guess.picture));
  wide_guess.solve.x = widened(guess.solve.x);
  for (const auto& term : guess.solve.memory)
    wide_guess.solve.memory.push_back({widened(term.dual), term.balance});
  Restoration<double> found = call(widened_options(options), wide_guess);

  Restoration<float> narrow;
  static_cast<Result<float>&>(narrow) = converted<float>(found);
  narrow.unknowns = Buffer<float>::copy_of(found.unknowns);
  narrow.weight = found.weight;
  narrow.noise_level = found.noise_level;
  return narrow;
}

template <class T>
Term<T> misfit_term(Noise noise, const Values<T>& data, const Values<T>& weights,
                    OperatorPtr<T> op) {
  const Index size = data.size();
  if (noise == Noise::kGaussian)
    return {1, std::make_shared<LeastSquares<T>>(size, data, weights), op};
  if (noise == Noise::kImpulse)
    return {1, shifted<T>(std::make_shared<GroupNorm<T>>(1, size, weights), data), op};
  if (weights.is_constant()) return {weights[0], kullback_leibler(size, data), op};
  // The divergence scales with its two arguments.
  Buffer<T> counts(size);
  assign(counts, times(weights.field(), data.entries()));
  const OperatorPtr<T> scale = diagonal({size}, weights);
  return {1, kullback_leibler<T>(size, std::move(counts)), op ? product(scale, op) : scale};
}

template <class T>
Restoration<T> restore(const Model<T>& model, ConstView<T> picture, const Guess<T>& guess,
                       const Presentation<T>& shown, const Options<T>& options) {
  const bool warm = std::ssize(guess.solve.x) == model.size();
  const Buffer<T> first = warm ? Buffer<T>() : model.unknowns(kPicture, picture);
  Restoration<T> found;
  static_cast<Result<T>&>(found) = solve_by_products(model.objective(), shown.options(options),
                                                     warm ? guess.solve : Start<T>(first));
  found.unknowns = shown.apply(found);
  return found;
}

template Term<float> misfit_term(Noise, const Values<float>&, const Values<float>&,
                                 OperatorPtr<float>);
template Term<double> misfit_term(Noise, const Values<double>&, const Values<double>&,
                                  OperatorPtr<double>);
template Restoration<float> restore(const Model<float>&, ConstView<float>, const Guess<float>&,
                                    const Presentation<float>&, const Options<float>&);
template Restoration<double> restore(const Model<double>&, ConstView<double>, const Guess<double>&,
                                     const Presentation<double>&, const Options<double>&);

}  // namespace edgewise::imaging::detail
