#include "tomography/smoothing_metric.hpp"

#include <cmath>

#include "edgewise/functions/least_squares.hpp"
#include "edgewise/operators/gradient.hpp"
#include "operators/vectors.hpp"

namespace edgewise::tomography::detail {
namespace {

// The factor takes about 500 bytes a cell.
constexpr Index kMostFactoredCells = Index{1} << 20;

template <class T>
const Values<T>& square_weights(const Term<T>& term) {
  return static_cast<const LeastSquares<T>&>(*term.function).weights();
}

}  // namespace

template <class T>
SmoothingMetric<T>::SmoothingMetric(const Term<T>& penalty, Buffer<double> own, double reach)
    : penalty_(penalty),
      own_(std::move(own)),
      reach_(std::max(reach, 1.0)),
      stiffness_(own_.size()) {
  const auto& gradient = static_cast<const Gradient<T>&>(*penalty.op);
  const Index cells = own_.size();
  Buffer<T> slopes(gradient.rows());
  gradient.apply_absolute(Buffer<T>(cells, 0.5), slopes);
  assign(slopes, times(square_weights(penalty).field(), slopes));
  gradient.adjoint_absolute(slopes, stiffness_);
  if (gradient.rows() == 2 * cells && cells <= kMostFactoredCells) {
    const RowSource rows = [&](Index row, auto& entries) { gradient.read_row(row, entries); };
    factorisation_ = std::make_unique<GridCholesky>(
        gradient.domain(), cells, std::vector<GroupedRows>{{rows, gradient.rows(), cells}});
    if (!factorisation_->is_usable()) factorisation_.reset();
  }
  if (!factorisation_) inverse_ = Buffer<T>(cells);
}

template <class T>
void SmoothingMetric<T>::prepare(double weight, const Values<T>& damping) {
  if (std::exchange(weight_, weight) == weight) return;
  unit_ = mean(own_) + weight * mean(stiffness_);
  const auto diagonal = [&](Index i) {
    const double stiff = weight * stiffness_[i];
    const double wavelength = own_[i] > 0 ? 2 * std::cbrt(stiff / own_[i]) : 1;
    const double data =
        factorisation_ ? own_[i] * std::clamp(wavelength, 1.0, reach_) : own_[i] + stiff;
    return data + damping[i] + 1e-7 * stiff + 1e-12 * unit_;
  };
  if (!factorisation_)
    return parallel_each(own_.size(),
                         [&](Index i) { inverse_[i] = static_cast<T>(1 / diagonal(i)); });
  const double factor = weight * factorisation_->cliques().unit(0) / unit_;
  const View<float> weights = factorisation_->weights(0);
  parallel_each(
      own_.size(),
      [&, &squares = square_weights(penalty_)](Index i) {
        weights[i] = static_cast<float>(factor * squares[i]);
        factorisation_->diagonal()[i] = static_cast<float>(diagonal(i) / unit_);
      },
      20);
  factorisation_->factorise();
}

template <class T>
void SmoothingMetric<T>::apply(ConstView<T> slope, View<T> out) {
  if (!factorisation_) return assign(out, times(field_of(inverse_), slope));
  const double size = std::sqrt(squared_norm(slope) / static_cast<double>(slope.size()));
  factorisation_->solve<T>(size > 0 ? 1 / size : 1, slope, size / unit_, out);
}

template class SmoothingMetric<float>;
template class SmoothingMetric<double>;

}  // namespace edgewise::tomography::detail
