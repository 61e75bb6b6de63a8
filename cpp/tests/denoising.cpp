#include "edgewise/models/denoising.hpp"

#include "check.hpp"
#include "edgewise/functions/chain_tv.hpp"
#include "edgewise/imaging/denoising_weight.hpp"

namespace edgewise::test {
namespace {

TEST(chains_close_their_duality_gap) {
  for (const Shape& shape : std::vector<Shape>{{1, 1}, {2, 3}, {37, 50}, {3, 9000}}) {
    for (const Index axis : {0, 1}) {
      const Index size = element_count(shape);
      Buffer<T> down = random_values<T>(size, 1);
      for (T& weight : down) weight = std::abs(weight);
      for (const Values<T>& weights : {Values<T>(T{0.6}), Values<T>(std::move(down))}) {
        const ChainTv<T> tv(shape, axis, T{0.2}, weights);
        const Buffer<T> y = random_values<T>(size, 2);
        Buffer<T> x(size);
        Buffer<T> dual(size);
        tv.prox(y, {1}, x);
        double pairing = 0;
        for (Index i = 0; i < size; ++i) {
          dual[i] = y[i] - x[i];
          pairing += dual[i] * x[i];
        }
        check_near(tv.value(x) + tv.conjugate(dual, 1), pairing, kRounding<T> * std::sqrt(size));
      }
    }
  }
}

TEST(forbidding_downward_jumps_gives_isotonic_regression) {
  const std::vector<T> y = {1, 3, 2, 0, 5, 4};
  std::vector<T> x(y.size());
  ChainTv<T>({6}, 0, T{0}, std::numeric_limits<T>::infinity()).prox(y, {1}, x);
  const std::vector<double> pooled = {1, 5.0 / 3, 5.0 / 3, 5.0 / 3, 4.5, 4.5};
  for (std::size_t i = 0; i < x.size(); ++i) check_near(x[i], pooled[i], kRounding<T>);
}

template <class T>
Denoising<T> noisy_colours() {
  Denoising<T> problem;
  problem.shape = {35, 21};
  problem.channels = 2;
  Buffer<T> data = random_values<T>(Index{2} * 35 * 21, 3);
  for (T& value : data) value += 1;
  problem.data = std::move(data);
  problem.weight = T{0.3};
  return problem;
}

TEST(all_methods_reach_the_same_optimum) {
  Denoising<T> problem = noisy_colours<T>();
  problem.penalty = Penalty::kTvAniso;
  const double best = solve(problem, {}, {}, DenoisingMethod::kChains).objective;
  for (const auto method : {DenoisingMethod::kPdhg, DenoisingMethod::kDualFista}) {
    check_near(solve(problem, {}, {}, method).objective, best, 1e-4 * best);
  }
}

TEST(every_model_closes_its_gap) {
  Denoising<T> problem = noisy_colours<T>();
  problem.coupling = Coupling::kNuclear;
  for (const Noise noise : {Noise::kGaussian, Noise::kImpulse, Noise::kPoisson}) {
    for (const Penalty penalty : {Penalty::kTv, Penalty::kTgv, Penalty::kSmooth}) {
      problem.noise = noise;
      problem.penalty = penalty;
      const Result<T> result = solve(problem, {.tol = 1e-3, .callback = nullptr});
      check(result.converged() && result.gap.has_value());
    }
  }
  check_near(imaging::estimate_weight(noisy_colours<T>()).noise_level, std::sqrt(1.0 / 3), 0.08);
}

}  // namespace
}  // namespace edgewise::test
