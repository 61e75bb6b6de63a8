#include "tomography/regulariser.hpp"

#include <cmath>

#include "edgewise/functions/group_norm.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/second_differences.hpp"
#include "functions/wavelet_penalty.hpp"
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
      // The root of a cell's measure makes them coefficients of a function, at any resolution.
      const double root = std::pow(side, axes / 2.0);
      WaveletPenalty<T> wavelets(
          grid.shape(), axes, settings.penalty == Penalty::kHaar ? Wavelet::kHaar : Wavelet::kCdf42,
          root);
      to_model = wavelets.synthesis;
      terms.add(1, std::make_shared<GroupNorm<T>>(1, cells, std::move(wavelets.prices)));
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
