#include "check.hpp"
#include "edgewise/functions/box.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"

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

}  // namespace
}  // namespace edgewise::test
