#include "solvers/diagonal_steps.hpp"

#include <cmath>

#include "edgewise/functions/least_squares.hpp"
#include "edgewise/operators/gradient.hpp"
#include "operators/norm.hpp"

namespace edgewise::detail {
namespace {

/// Weighted least squares behave as if each row were scaled by the root of its weight.
template <class T>
Buffer<T> row_emphasis(const PlacedTerm<T>& term) {
  Buffer<T> emphasis(term.op->rows(), 1);
  const auto* squares = term.template function_as<LeastSquares>();
  const T largest = squares ? squares->weights().max() : 0;
  if (largest == 0) return emphasis;
  parallel_each(emphasis.size(), [&](Index i) {
    emphasis[i] = std::sqrt(std::max(squares->weights()[i] / largest, T{1e-12}));
  });
  return emphasis;
}

/// Raises every sum by a share of their mean, and gives empty lines the mean itself.
template <class T>
void lift(View<T> sums, double share) {
  const double average = mean(sums);
  parallel_each(std::ssize(sums), [&](Index i) {
    sums[i] = static_cast<T>(
        average > 0 ? sums[i] + (sums[i] > 0 ? share : std::max(share, 1e-3)) * average : 1);
  });
}

}  // namespace

template <class T>
void share_largest(View<T> values, Index groups) {
  const Index size = std::ssize(values);
  for (Index offset = groups; offset < size; offset += groups) {
    for (Index i = 0; i < groups; ++i) values[i] = std::max(values[i], values[offset + i]);
  }
  for (Index i = groups; i < size; ++i) values[i] = values[i - groups];
}

template <class T>
DiagonalSteps<T>::DiagonalSteps(const PlacedTerm<T>& term, double evenness)
    : sigma(term.op->rows()), stiffness(term.op->columns()) {
  const Operator<T>& op = *term.op;
  const Buffer<T> emphasis = row_emphasis(term);
  if (!op.apply_absolute(Buffer<T>(op.columns(), 1), sigma) ||
      !op.adjoint_absolute(emphasis, stiffness)) {
    fill(sigma, 1);
    fill(stiffness, 1);
  }
  share_largest<T>(sigma, term.function->step_groups());
  lift<T>(sigma, 0);
  lift<T>(stiffness, evenness);
  parallel_each(sigma.size(), [&](Index i) { sigma[i] = emphasis[i] / sigma[i]; });

  // The sums are already a safe bound, and for differences a sharp one. Elsewhere they can be
  // loose.
  if (term.template op_as<Gradient>()) return;
  Buffer<T> tau(op.columns());
  parallel_each(tau.size(), [&](Index i) { tau[i] = 1 / stiffness[i]; });
  const double norm = scaled_norm(field_of(sigma), op, field_of(tau));
  if (norm > 0) assign(stiffness, times(norm * norm, stiffness));
}

template <class T>
void DiagonalSteps<T>::multiply(double factor) {
  assign(sigma, times(factor, sigma));
  assign(stiffness, times(factor, stiffness));
}

template struct DiagonalSteps<float>;
template struct DiagonalSteps<double>;
template void share_largest(View<float>, Index);
template void share_largest(View<double>, Index);

}  // namespace edgewise::detail
