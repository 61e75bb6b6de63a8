// Recovers spikes from a signal with an echo, with an operator and a function of its own.
#include <algorithm>
#include <cmath>
#include <edgewise/edgewise.hpp>
#include <iostream>
#include <memory>
#include <numeric>
#include <vector>

namespace ew = edgewise;

namespace {

using Input = ew::ConstView<double>;
using Output = ew::View<double>;

/// y[i] = x[i] + x[i - 1] / 2
class Echo final : public ew::Operator<double> {
 public:
  explicit Echo(ew::Index size) : Operator({size}, {size}) {}

  void apply(Input x, Output y) const override {
    for (ew::Index i = 0; i < rows(); ++i) y[i] = x[i] + (i > 0 ? x[i - 1] / 2 : 0);
  }
  void adjoint(Input y, Output x) const override {
    for (ew::Index i = 0; i < rows(); ++i) x[i] = y[i] + (i + 1 < rows() ? y[i + 1] / 2 : 0);
  }
};

/// The sum of |x|, with negative entries counted twice.
class Lopsided final : public ew::Function<double> {
 public:
  using Function::Function;

  double value(Input x) const override {
    return std::accumulate(x.begin(), x.end(), 0.0, [](double sum, double entry) {
      return sum + std::max(entry, -2 * entry);
    });
  }
  void prox(Input x, ew::Field<double> step, Output out) const override {
    for (ew::Index i = 0; i < size(); ++i) {
      const double t = ew::value_at(step, i);
      out[i] = x[i] - std::clamp(x[i], -2 * t, t);
    }
  }
};

}  // namespace

int main() try {
  const ew::Index size = 200;
  std::vector<double> truth(size), data(size);
  truth[40] = 1;
  truth[120] = -2;
  const auto echo = std::make_shared<Echo>(size);
  echo->apply(truth, data);

  const double weight = 0.1;
  ew::Objective<double> objective;
  objective.add(1, std::make_shared<ew::LeastSquares<double>>(size, ew::Values<double>(data)),
                echo);
  objective.add(weight, std::make_shared<Lopsided>(size));

  // Spikes this far apart each shrink by the penalty's slope over a column's squared norm.
  std::vector<double> exact = truth;
  exact[40] -= weight / 1.25;
  exact[120] += 2 * weight / 1.25;

  ew::Options<double> options;
  options.tol = 1e-8;
  bool right = true;
  for (const auto& result :
       {ew::solve(objective, options), ew::forward_backward(objective, options),
        ew::primal_dual(objective, options), ew::gista(objective, options),
        ew::admm(objective, options)}) {
    double error = 0;
    for (ew::Index i = 0; i < size; ++i) error = std::max(error, std::abs(result.x[i] - exact[i]));
    std::cout << result.method << ": " << result.iteration << " iterations, error " << error
              << '\n';
    right = right && result.converged() && error < 1e-3;
  }
  return right ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
