#include "check.hpp"
#include "edgewise/functions/balls.hpp"
#include "edgewise/functions/box.hpp"
#include "edgewise/functions/calculus.hpp"
#include "edgewise/functions/entrywise.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/functions/log_penalty.hpp"
#include "edgewise/functions/matrix_norm.hpp"

namespace edgewise::test {
namespace {

constexpr Index kCount = 37;

TEST(group_norms_match_plain_loops) {
  for (const Index components : {1, 3}) {
    for (const T delta : {T{0}, T{0.4}}) {
      const GroupNorm<T> norm(components, kCount, T{2}, delta);
      const Buffer<T> x = random_values<T>(norm.size(), 4);
      Buffer<T> shrunk(x.size());
      norm.prox(x, {T{0.25}}, shrunk);
      double value = 0;
      for (Index i = 0; i < kCount; ++i) {
        double length = 0;
        for (Index k = 0; k < components; ++k) length = std::hypot(length, x[k * kCount + i]);
        value += 2 * (length < delta ? length * length / (2 * delta) : length - delta / 2);
        const double factor = length <= delta + 0.5 ? delta / (delta + 0.5) : 1 - 0.5 / length;
        for (Index k = i; k < x.size(); k += kCount)
          check_near(shrunk[k], factor * x[k], kRounding<T>);
      }
      check_near(norm.value(x), value, kRounding<T> * value);
    }
  }
}

TEST(proximal_maps_obey_moreau_and_fenchel) {
  const std::vector<FunctionPtr<T>> functions = {
      std::make_shared<GroupNorm<T>>(2, kCount),
      std::make_shared<GroupNorm<T>>(1, kCount, T{1}, T{0.3}),
      std::make_shared<LeastSquares<T>>(kCount, random_values<T>(kCount, 5), T{3}),
      std::make_shared<Box<T>>(kCount, T{-0.5}, T{0.25})};
  for (const auto& function : functions) {
    const Buffer<T> x = random_values<T>(function->size(), 6);
    Buffer<T> primal(x.size());
    Buffer<T> dual(x.size());
    function->prox(x, {T{0.5}}, primal);
    function->prox_conjugate(x, {1}, 0.5, dual);
    double pairing = 0;
    for (Index i = 0; i < x.size(); ++i) {
      check_near(primal[i] + dual[i], x[i], kRounding<T>);
      pairing += primal[i] * dual[i];
    }
    check_near(0.5 * function->value(primal) + function->conjugate(dual, 0.5), pairing,
               kRounding<T> * kCount);
  }
}

TEST(proximal_maps_work_in_place) {
  constexpr Index kSize = 6 * kCount;
  const std::vector<FunctionPtr<T>> functions = {
      shifted<T>(l2_ball<T>(kSize, 1), random_values<T>(kSize, 1)),
      scaled_argument(simplex<T>(kSize), -2),
      conjugated(l1_ball<T>(kSize, 1)),
      separable_sum<T>({kullback_leibler<T>(kSize / 2, T{2}), hinge<T>(kSize / 2, T{-1})}),
      nuclear_norm<T>(2, 3, kCount),
      spectral_norm<T>(3, 2, kCount),
      log_penalty<T>(6, kCount, 0.5)};
  const Buffer<T> x = random_values<T>(kSize, 2);
  const Buffer<T> steps(kSize, T{0.25});
  for (const FunctionPtr<T>& f : functions) {
    for (const bool dual : {false, true}) {
      Buffer<T> apart(kSize);
      auto same = Buffer<T>::copy_of(x);
      dual ? f->prox_conjugate(x, {T{0.25}}, 0.3, apart) : f->prox(x, {T{0.25}}, apart);
      dual ? f->prox_conjugate(same, {1, steps.data()}, 0.3, same)
           : f->prox(same, {1, steps.data()}, same);
      for (Index i = 0; i < kSize; ++i) check_near(same[i], apart[i], kRounding<T>);
      check(std::isfinite(dual ? f->conjugate(same, 0.3) : f->value(same)), f->name());
    }
  }
}

}  // namespace
}  // namespace edgewise::test
