#include "check.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/models/solve.hpp"
#include "edgewise/operators/algebra.hpp"
#include "models/held_out.hpp"
#include "models/model.hpp"

namespace edgewise::test {
namespace {

constexpr Index kSamples = 200;

double staircase(Index i) { return i < 60 ? 0 : i < 150 ? 2 : 1; }

/// Noisy samples of a signal under total variation.
template <class T>
class NoisySteps final : public detail::Family<T> {
 public:
  NoisySteps() : samples_(random_values<T>(kSamples, 1)) {
    for (Index i = 0; i < kSamples; ++i)
      samples_[i] = static_cast<T>(staircase(i) + samples_[i] / 2);
    model_.add_block("signal", regulariser(detail::picture_space<T>(1, {kSamples}),
                                           detail::PenaltyRequest<T>()));
  }

  Index rows() const override { return kSamples; }
  const Values<T>& row_weights() const override { return ones_; }
  double strong_weight() const override { return 50; }
  double uniform_misfit() const override { return 1; }
  Options<T> search_options(double tol) const override { return {tol / 10, 2000, 0, nullptr}; }

  Result<T> solve(double weight, const Values<T>& row_weights, const Options<T>& options,
                  const Start<T>& start) const override {
    detail::Model<T> model = model_;
    model
        .add(1,
             std::make_shared<LeastSquares<T>>(kSamples, Buffer<T>::copy_of(samples_), row_weights))
        .penalise("signal", weight);
    return edgewise::solve(model.objective(), options, start);
  }

  Buffer<double> squared_residuals(ConstView<T> x) const override {
    Buffer<double> squares(kSamples);
    for (Index i = 0; i < kSamples; ++i) squares[i] = std::pow(x[i] - samples_[i], 2);
    return squares;
  }

 private:
  Buffer<T> samples_;
  Values<T> ones_ = T{1};
  detail::Model<T> model_;
};

TEST(the_held_out_search_serves_any_model) {
  const NoisySteps<T> family;
  const detail::HeldOut<T> judge(kSamples, T{1}, {}, [](auto...) {});
  const double weight = judge.search(in_every_fold(family)).smoothest;
  const Result<T> fit = family.solve(weight, T{1}, family.search_options(1e-2), {});
  double squares = 0;
  for (Index i = 0; i < kSamples; ++i) squares += std::pow(fit.x[i] - staircase(i), 2);
  check(std::sqrt(squares / kSamples) < 0.12);  // the noise has 0.29
}

TEST(a_block_has_its_own_unknowns) {
  detail::Model<T> model;
  model.add_block("first", 2);
  model.add_block("second",
                  regulariser(detail::picture_space<T>(1, {3}), detail::PenaltyRequest<T>()));
  const std::vector<T> x = {7, 8, 1, 4, 2};
  check_near(model.values("second", x)[1], 4, 0);
  check_near(model.penalise("second", 2).objective().value(x), 10, kRounding<T>);
  check_throws<InvalidArgument>([&] { model.add_block("late", 1); }, "comes after a term");
}

}  // namespace
}  // namespace edgewise::test
