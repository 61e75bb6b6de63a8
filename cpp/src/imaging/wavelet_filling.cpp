#include "imaging/wavelet_filling.hpp"

#include <cmath>

#include "core/random.hpp"
#include "edgewise/functions/calculus.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/operators/algebra.hpp"
#include "models/first_order.hpp"

namespace edgewise::imaging::detail {
namespace {

/// The norm of each row, from random products. The channels of a cell share one.
template <class T>
Buffer<double> row_norms(const Operator<T>& op, Index cells) {
  constexpr Index kProbes = 32;
  Buffer<T> signs(op.columns());
  Buffer<T> image(op.rows());
  Buffer<double> norms(cells);
  for (Index round = 0; round < kProbes; ++round) {
    parallel_each(signs.size(), [&](Index i) {
      signs[i] = hashed_uniform(round * signs.size() + i) < 0.5 ? -1 : 1;
    });
    op.apply(signs, image);
    for (Index at = 0; at < image.size(); at += cells)
      parallel_each(cells, [&](Index i) { norms[i] += double{image[at + i]} * image[at + i]; });
  }
  for (double& norm : norms)
    norm = std::sqrt(norm * static_cast<double>(cells) / static_cast<double>(kProbes * op.rows()));
  return norms;
}

}  // namespace

template <class T>
Restoration<T> fill_by_wavelets(const Picture<T>& start, const Marks& gaps,
                                PenaltyRequest<T> request, const Start<T>& earlier,
                                Presentation<T> shown, const Options<T>& options) {
  const Space<T> space = picture_space<T>(start.channels, start.shape);
  const Index cells = space.cells();
  const auto tabulated = [](Index size, const auto& entry) {
    Buffer<T> entries(size);
    parallel_each(size, [&](Index i) { entries[i] = static_cast<T>(entry(i)); });
    return entries;
  };
  const auto scaling = [&](const auto& factor) {
    return diagonal<T>(space.whole_shape(), tabulated(space.size(), factor));
  };
  request.keeps_values = false;
  const Regulariser<T> penalty = regulariser(space, request);
  const OperatorPtr<T> analysis = penalty.to_unknowns;
  const Values<T>& prices =
      static_cast<const GroupNorm<T>&>(*penalty.terms.terms()[0].function).weights();

  // Longer steps for coarse wavelets suit wide holes, and equal ones scattered gaps.
  Buffer<double> units = row_norms(*analysis, cells);
  for (double& unit : units) unit = std::pow(unit, 0.3);
  const OperatorPtr<T> filling =
      product(scaling([&](Index i) { return gaps[i] != 0; }),
              product(penalty.to_values, scaling([&](Index i) { return units[i % cells]; })));
  const OperatorPtr<T> coefficients = product(analysis, filling);
  Buffer<double> sizes = row_norms(*coefficients, cells);
  parallel_each(cells, [&](Index i) {
    sizes[i] = std::max(sizes[i], 0.3 * units[i]) / std::sqrt(prices[i] > 0 ? prices[i] : 1);
  });
  const OperatorPtr<T> op =
      product(scaling([&](Index i) { return 1 / sizes[i % cells]; }), coefficients);

  const Buffer<T> known =
      tabulated(space.size(), [&](Index i) { return gaps[i] != 0 ? 0 : start.samples[i]; });
  Buffer<T> work(space.size());
  analysis->apply(known, work);
  const auto norms = std::make_shared<GroupNorm<T>>(
      start.channels, cells, tabulated(cells, [&](Index i) { return prices[i] * sizes[i]; }));
  Objective<T> objective;
  objective.add(1,
                shifted<T>(norms, tabulated(space.size(),
                                            [&](Index i) { return -work[i] / sizes[i % cells]; })),
                named(op, "Wavelet", op->norm()));

  analysis->apply(start.samples, work);
  const Buffer<T> first =
      tabulated(space.size(), [&](Index i) { return work[i] / units[i % cells]; });
  shown.arrange = [&, outer = shown.arrange](ConstView<T> x) {
    filling->apply(x, work);
    assign(work, times(1, work), times(1, known));
    return outer(work);
  };
  Restoration<T> found;
  static_cast<Result<T>&>(found) =
      solve_by_products(objective, shown.options(options),
                        std::ssize(earlier.x) == first.size() ? earlier : Start<T>(first));
  found.unknowns = shown.apply(found);
  return found;
}

template Restoration<float> fill_by_wavelets(const Picture<float>&, const Marks&,
                                             PenaltyRequest<float>, const Start<float>&,
                                             Presentation<float>, const Options<float>&);
template Restoration<double> fill_by_wavelets(const Picture<double>&, const Marks&,
                                              PenaltyRequest<double>, const Start<double>&,
                                              Presentation<double>, const Options<double>&);

}  // namespace edgewise::imaging::detail
