#include "tomography/regulariser.hpp"

#include <bit>
#include <cmath>

#include "core/random.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/second_differences.hpp"
#include "edgewise/operators/wavelet.hpp"
#include "operators/vectors.hpp"

namespace edgewise::tomography::detail {

using namespace edgewise::detail;

namespace {

template <class T>
Values<T> cell_measures(const Grid& grid, bool metric) {
  if (!metric) return T{1};
  Buffer<T> measures(grid.size());
  parallel_each(
      grid.size(), [&](Index cell) { measures[cell] = static_cast<T>(grid.measure(cell)); }, 50);
  return measures;
}

template <class T>
FunctionPtr<T> cell_norms(const OperatorPtr<T>& op, Index cells) {
  return std::make_shared<GroupNorm<T>>(op->rows() / cells, cells);
}

/// Haar goes down to one coarse cell. CDF wavelets that are as wide as the grid are nearly
/// dependent, so they stop at about eight.
Index wavelet_levels(const Shape& shape, Index axes, Penalty penalty) {
  const Index longest = *std::max_element(shape.end() - axes, shape.end());
  const Index all = std::bit_width(static_cast<std::uint64_t>(longest - 1));
  return std::max<Index>(1, penalty == Penalty::kHaar ? all : all - 3);
}

/// `weight` times the norm of each coefficient's wavelet; without the norms, the fine CDF wavelets
/// would be cheap and speckle the model. Coarse cells get just enough to stay tame without rays.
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
Regulariser<T>::Regulariser(const Grid& grid, const InversionSettings& settings, double contrast) {
  const Index cells = grid.size();
  const int axes = grid.dimensions();
  const Values<T> measures = cell_measures<T>(grid, settings.metric);
  const double volume = parallel_total(cells, [&](Index cell) { return measures[cell]; });
  const double extent = std::pow(volume, 1.0 / axes);
  const double side = std::pow(volume / static_cast<double>(cells), 1.0 / axes);
  const double typical_gradient = contrast > 0 ? contrast / (0.1 * extent) : 1;
  holding_weight = std::pow(side, 1 - axes);
  patience = 8;

  switch (settings.penalty) {
    case Penalty::kHessian:
    case Penalty::kLaplacian: {
      const auto op =
          (settings.penalty == Penalty::kHessian ? grid_hessian<T>
                                                 : grid_laplacian<T>)(grid, settings.metric);
      terms.add(1, cell_norms(op, cells), op);
      holding_weight *= side;
      return;
    }
    case Penalty::kTgv: {
      const double alpha = settings.alpha.value_or(std::max(0.01 * extent, side));
      require(alpha > 0 && std::isfinite(alpha), "alpha must be positive, not ", alpha);
      // In this unit the field is about as large as the model, which suits the steps.
      const auto [first, second] = grid_tgv<T>(grid, 4 * side, settings.metric);
      terms.add(1, cell_norms(first, cells), first).add(alpha, cell_norms(second, cells), second);
      to_model = leading<T>(grid.shape(), first->columns());
      return;
    }
    case Penalty::kHaar:
    case Penalty::kCdf42: {
      const Index levels = wavelet_levels(grid.shape(), axes, settings.penalty);
      to_model = wavelet_synthesis<T>(
          grid.shape(), axes, settings.penalty == Penalty::kHaar ? Wavelet::kHaar : Wavelet::kCdf42,
          levels, Border::kSymmetric);
      // The root of a cell's measure makes them coefficients of a function, at any resolution.
      const double root = std::pow(side, axes / 2.0);
      terms.add(1, std::make_shared<GroupNorm<T>>(1, cells,
                                                  detail_weights(*to_model, axes, levels, root)));
      holding_weight = 4 / root;
      return;
    }
    default:
      terms.add(penalty_term<T>(settings.penalty,
                                std::make_shared<Gradient<T>>(grid, settings.metric), measures,
                                settings.delta.value_or(typical_gradient)));
      patience = 1;
  }
  if (settings.penalty == Penalty::kSmooth) {
    holding_weight /= typical_gradient;
    weight_ratio = 3;
  }
}

template struct Regulariser<float>;
template struct Regulariser<double>;

}  // namespace edgewise::tomography::detail
