#include <thread>

#include "check.hpp"
#include "edgewise/core/interrupt.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/grids/cubed_sphere.hpp"
#include "edgewise/models/penalty.hpp"
#include "edgewise/models/solve.hpp"
#include "edgewise/solvers/forward_backward.hpp"
#include "edgewise/solvers/gista.hpp"
#include "edgewise/solvers/implicit.hpp"
#include "edgewise/solvers/nested_pdhg.hpp"
#include "edgewise/solvers/primal_dual.hpp"

namespace edgewise::test {
namespace {

template <class T>
Objective<T> denoising(std::shared_ptr<const Gradient<T>> gradient, Buffer<T> data, Penalty penalty,
                       double weight) {
  Objective<T> objective;
  objective.add(1, std::make_shared<LeastSquares<T>>(gradient->columns(), std::move(data)));
  const Term<T> term = penalty_term<T>(penalty, std::move(gradient), T{1}, 0.2);
  return objective.add(weight, term.function, term.op);
}

template <class T>
Objective<T> step_edge() {
  Buffer<T> data(Index{20} * 40);
  for (Index i = 0; i < data.size(); ++i) data[i] = i % 40 < 20 ? 0 : 1;
  return denoising<T>(std::make_shared<Gradient<T>>(Shape{20, 40}), std::move(data), Penalty::kTv,
                      2);
}

template <class T>
Options<T> with_tolerance(double tol) {
  Options<T> options;
  options.tol = tol;
  return options;
}

TEST(a_step_shrinks_by_weight_over_width) {
  const Options<T> options = with_tolerance<T>(2e-5);
  for (const Result<T>& result :
       {solve(step_edge<T>(), options), nested_pdhg(step_edge<T>(), options),
        gista(step_edge<T>(), options)}) {
    check(result.converged(), result.method);
    check_near(result.x[0], 0.1, 2e-3);
    check_near(result.x[39], 0.9, 2e-3);
  }
}

TEST(fused_steps_match_plain_ones) {
  const auto gradient = std::make_shared<Gradient<T>>(CubedSphere(19), false);
  for (const Penalty penalty :
       {Penalty::kTv, Penalty::kTvAniso, Penalty::kHuber, Penalty::kSmooth}) {
    const Objective<T> objective =
        denoising<T>(gradient, random_values<T>(gradient->columns(), 7), penalty, 0.2);
    const Options<T> options = with_tolerance<T>(1e-5);
    const double plain = nested_pdhg(objective, options, {}, {.inner_steps = 0}).objective;
    check_near(nested_pdhg(objective, options).objective, plain, 3e-5 * plain);
    check_near(gista(objective, options).objective, plain, 3e-5 * plain);
  }
}

TEST(every_family_reaches_the_same_optimum) {
  const Options<T> options = with_tolerance<T>(1e-4);
  const auto gradient = std::make_shared<Gradient<T>>(Shape{9, 11});
  const auto problem = [&](Penalty penalty) {
    return denoising<T>(gradient, random_values<T>(99, 7), penalty, 0.2);
  };
  const auto agree = [&](Penalty penalty, const Result<T>& result) {
    const double best = solve(problem(penalty), with_tolerance<T>(1e-5)).objective;
    check(result.converged() && std::abs(result.objective - best) < 1e-3 * best, result.method);
  };
  for (const auto algorithm : {Algorithm::kPdhg, Algorithm::kCondatVu, Algorithm::kLinearisedAdmm,
                               Algorithm::kExplicitBregman}) {
    agree(Penalty::kTv, primal_dual(problem(Penalty::kTv), options, {}, {algorithm}));
  }
  agree(Penalty::kTv, admm(problem(Penalty::kTv), options));
  for (const auto algorithm :
       {Algorithm::kFista, Algorithm::kHeavyBall, Algorithm::kForwardBackwardForward}) {
    agree(Penalty::kHuber, forward_backward(problem(Penalty::kHuber), options, {}, {algorithm}));
  }
  agree(Penalty::kHuber, palm(problem(Penalty::kHuber), options, {}, {.blocks = {40, 59}}));
  agree(Penalty::kSmooth, conjugate_gradients(problem(Penalty::kSmooth), options));
  agree(Penalty::kSmooth, proximal_point(problem(Penalty::kSmooth), options));
}

TEST(an_interrupt_cancels_a_solve) {
  const InterruptScope scope([] { throw std::runtime_error("cancelled"); });
  Options<T> endless = with_tolerance<T>(0);
  endless.max_iter = std::numeric_limits<Index>::max();
  check_throws<std::runtime_error>([&] { gista(step_edge<T>(), endless); }, "cancelled");
}

TEST(threads_can_share_an_objective) {
  const Objective<T> objective = step_edge<T>();
  Result<T> other;
  std::thread thread([&] { other = solve(objective); });
  const Result<T> own = solve(objective);
  thread.join();
  check(std::ranges::equal(own.x, other.x));
}

}  // namespace
}  // namespace edgewise::test
