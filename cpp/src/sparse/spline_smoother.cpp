#include "sparse/spline_smoother.hpp"

#include <cmath>

#include "edgewise/core/interrupt.hpp"

namespace edgewise::sparse::detail {
namespace {

constexpr double factorial(int n) { return n <= 1 ? 1 : n * factorial(n - 1); }

template <int Size>
using Row = std::array<double, Size>;

/// Rotates two rows so that the second has a zero in a column, before which both have only zeros.
template <std::size_t Size>
void eliminate(std::array<double, Size>& pivot, std::array<double, Size>& other, int column) {
  if (other[column] == 0) return;
  const double length = std::sqrt(pivot[column] * pivot[column] + other[column] * other[column]);
  const double cosine = pivot[column] / length;
  const double sine = other[column] / length;
  for (std::size_t k = column; k < Size; ++k) {
    const double kept = cosine * pivot[k] + sine * other[k];
    other[k] = cosine * other[k] - sine * pivot[k];
    pivot[k] = kept;
  }
  other[column] = 0;
}

/// One step between samples: state before = back * state after - push * disturbances.
template <int Order>
struct Transition {
  template <class Table>
  Transition(double distance, double root_weight, const Table& influence) {
    Row<Order> powers;
    for (int a = 0; a < Order; ++a) {
      powers[a] = a == 0 ? 1 : powers[a - 1] * distance;
      back[a] = (a % 2 == 0 ? 1 : -1) * powers[a] / factorial(a);
    }
    const double scale = std::sqrt(distance) / root_weight;
    for (int a = 0; a < Order; ++a) {
      for (int j = 0; j < Order; ++j) push[a][j] = scale * powers[Order - 1 - a] * influence[a][j];
    }
  }

  /// The matrix is triangular, and constant along its diagonals.
  Row<Order> back;
  std::array<Row<Order>, Order> push;
};

}  // namespace

SplineSmoother::SplineSmoother(ConstView<double> x, int order, double weight)
    : x_(x),
      order_(order),
      root_weight_(std::sqrt(weight)),
      gains_(std::ssize(x) * order * (order + 1)) {
  for (int j = 0; j < order; ++j) {
    for (int m = 0; m <= j; ++m) {
      legendre_[j][m] = ((j + m) % 2 == 0 ? 1 : -1) * std::sqrt(2 * j + 1) * factorial(j + m) /
                        (factorial(j - m) * std::pow(factorial(m), 2));
    }
    for (int a = 0; a < order; ++a) {
      // The integral of the polynomial times (-t)^p / p!
      const int p = order - 1 - a;
      if (p >= j)
        influence_[a][j] = (p % 2 == 0 ? 1 : -1) * std::sqrt(2 * j + 1) * factorial(p) /
                           (factorial(p - j) * factorial(p + j + 1));
    }
  }
}

void SplineSmoother::smooth(ConstView<double> y, ConstView<double> data_weights,
                            View<double> unknowns) {
  constexpr std::array kByOrder = {&SplineSmoother::smooth_as<1>, &SplineSmoother::smooth_as<2>,
                                   &SplineSmoother::smooth_as<3>, &SplineSmoother::smooth_as<4>,
                                   &SplineSmoother::smooth_as<5>, &SplineSmoother::smooth_as<6>};
  (this->*kByOrder[order_ - 1])(y, data_weights, unknowns);
}

template <int Order>
void SplineSmoother::smooth_as(ConstView<double> y, ConstView<double> data_weights,
                               View<double> unknowns) {
  // Triangular equations in the disturbances and the state, with their right sides.
  constexpr int kLast = 2 * Order;
  using Equation = Row<kLast + 1>;
  std::array<Equation, kLast> known{};
  const Index count = std::ssize(x_);
  const auto gains_of = [&](Index i, Index j) { return &gains_[(i * Order + j) * (Order + 1)]; };
  for (Index i = 0;; ++i) {
    if (i % 4096 == 0) InterruptScope::check();
    Equation sample{};
    sample[Order] = std::sqrt(data_weights[i]);
    sample[kLast] = sample[Order] * y[i];
    for (int a = Order; a < kLast; ++a) eliminate(known[a], sample, a);
    if (i + 1 == count) break;

    const Transition<Order> step(x_[i + 1] - x_[i], root_weight_, influence_);
    for (int r = 0; r < Order; ++r) {
      known[r] = {};
      known[r][r] = 1;
      const Equation old = std::exchange(known[Order + r], {});
      known[Order + r][kLast] = old[kLast];
      for (int a = r; a < Order; ++a) {
        for (int j = 0; j < Order; ++j) known[Order + r][j] -= old[Order + a] * step.push[a][j];
        for (int b = a; b < Order; ++b)
          known[Order + r][Order + b] += old[Order + a] * step.back[b - a];
      }
    }
    for (int column = 0; column < kLast; ++column) {
      for (int r = std::max(Order, column + 1); r < kLast; ++r)
        eliminate(known[column], known[r], column);
    }
    for (int j = Order - 1; j >= 0; --j) {
      for (int c = 0; c <= Order; ++c) {
        double rest = known[j][Order + c];
        for (int later = j + 1; later < Order; ++later)
          rest -= known[j][later] * gains_of(i, later)[c];
        gains_of(i, j)[c] = rest / known[j][j];
      }
    }
  }

  double* state = &unknowns[(count - 1) * kLast];
  std::fill_n(state, kLast, 0);
  for (int a = Order - 1; a >= 0; --a) {
    double rest = known[Order + a][kLast];
    for (int b = a + 1; b < Order; ++b) rest -= known[Order + a][Order + b] * state[b];
    state[a] = rest / known[Order + a][Order + a];
  }
  for (Index i = count - 2; i >= 0; --i, state -= kLast) {
    const Transition<Order> step(x_[i + 1] - x_[i], root_weight_, influence_);
    double* before = state - kLast;
    for (int j = 0; j < Order; ++j) {
      before[Order + j] = gains_of(i, j)[Order];
      for (int a = 0; a < Order; ++a) before[Order + j] -= gains_of(i, j)[a] * state[a];
    }
    for (int a = 0; a < Order; ++a) {
      before[a] = 0;
      for (int b = a; b < Order; ++b) before[a] += step.back[b - a] * state[b];
      for (int j = 0; j < Order; ++j) before[a] -= step.push[a][j] * before[Order + j];
    }
  }
}

void SplineSmoother::to_pieces(View<double> unknowns) const {
  for (Index i = 0; i < std::ssize(x_); ++i) {
    double* own = &unknowns[i * stride()];
    const double distance = i + 1 < std::ssize(x_) ? x_[i + 1] - x_[i] : 0;
    double scale = distance > 0 ? 1 / (root_weight_ * std::sqrt(distance)) : 0;
    for (int m = 0; m < order_; ++m) {
      own[m] /= factorial(m);
      double sum = 0;
      for (int j = m; j < order_; ++j) sum += legendre_[j][m] * own[order_ + j];
      own[order_ + m] = scale * sum * factorial(m) / factorial(m + order_);
      if (distance > 0) scale /= distance;
    }
  }
}

}  // namespace edgewise::sparse::detail
