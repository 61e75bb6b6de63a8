#include "operators/norm.hpp"

#include <cmath>
#include <utility>
#include <vector>

#include "core/random.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

constexpr std::size_t kLeastSteps = 10;
constexpr std::size_t kMostSteps = 400;

/// The top eigenvalue of a positive semi-definite tridiagonal matrix, by bisection on the signs of
/// its pivots. `coupling[k]` joins rows k - 1 and k.
double top_eigenvalue(const std::vector<double>& diagonal, const std::vector<double>& coupling) {
  double below = 0;
  double above = std::ranges::max(diagonal) + 2 * std::ranges::max(coupling);
  for (int halving = 0; halving < 40; ++halving) {
    const double shift = (below + above) / 2;
    double pivot = 1;
    for (std::size_t k = 0; k < diagonal.size() && pivot > 0; ++k) {
      pivot = shift - diagonal[k] - coupling[k] * (coupling[k] / pivot);
    }
    (pivot > 0 ? above : below) = shift;
  }
  return above;
}

}  // namespace

// Golub-Kahan bidiagonalisation: Lanczos on the normal operator, without squaring the scale.
template <class T>
double scaled_norm(Field<T> row_weights, const Operator<T>& op, Field<T> column_weights,
                   const Communicator* comm) {
  Buffer<T> right(op.columns());
  Buffer<T> left(op.rows());
  Buffer<T> right_work(op.columns());
  Buffer<T> left_work(op.rows());
  // The offset finds the smooth top vector of a non-negative matrix early.
  parallel_each(right.size(), [&](Index i) {
    right[i] = static_cast<T>((hashed_uniform(i) - 0.3) / std::sqrt(value_at(column_weights, i)));
  });
  double beta = std::sqrt(sum_over(comm, squared_norm(right, column_weights)));

  std::vector<double> diagonal;
  std::vector<double> coupling;
  std::vector<double> estimates;
  double alpha = 0;
  while (estimates.size() < kMostSteps) {
    assign(right, times(1 / beta, right));
    assign(right_work, times(column_weights, right));
    op.apply(right_work, left_work);
    assign(left, times(1, left_work), times(-beta, left));
    coupling.push_back(alpha * beta);
    const double carried = estimates.empty() ? 0 : beta * beta;
    alpha = std::sqrt(squared_norm(left, row_weights));
    require(std::isfinite(alpha), op.name(), " returned NaN or infinity");
    diagonal.push_back(alpha * alpha + carried);
    estimates.push_back(top_eigenvalue(diagonal, coupling));

    const double estimate = estimates.back();
    const double negligible = 1e-6 * std::sqrt(estimate);
    // The error falls at least like 1 / steps^2, so it is below a third of this gain.
    const bool settled = estimates.size() >= kLeastSteps &&
                         estimate - estimates[estimates.size() / 2 - 1] <= 2e-3 * estimate;
    if (settled || alpha <= negligible) break;

    assign(left, times(1 / alpha, left));
    assign(left_work, times(row_weights, left));
    op.adjoint(left_work, right_work);
    assign(right, times(1, right_work), times(-alpha, right));
    beta = std::sqrt(sum_over(comm, squared_norm(right, column_weights)));
    if (beta <= negligible) break;
  }
  return kNormMargin * std::sqrt(estimates.back());
}

template double scaled_norm(Field<float>, const Operator<float>&, Field<float>,
                            const Communicator*);
template double scaled_norm(Field<double>, const Operator<double>&, Field<double>,
                            const Communicator*);

}  // namespace edgewise::detail
