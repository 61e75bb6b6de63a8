#include "edgewise/sparse/recovery.hpp"

#include <array>

#include "check.hpp"
#include "edgewise/learning/dictionary.hpp"
#include "edgewise/operators/dense_matrix.hpp"
#include "edgewise/sparse/smoothing_spline.hpp"

namespace edgewise::test {
namespace {

TEST(all_lasso_methods_agree) {
  constexpr Index kRows = 13;
  constexpr Index kColumns = 75;
  const Values<double> entries = random_values<double>(kRows * kColumns, sizeof(T));
  const Buffer<double> y = random_values<double>(kRows, 1);
  const auto op = std::make_shared<DenseMatrix<double>>(kRows, kColumns, entries);
  const sparse::System system = {sparse::Matrix::dense(kRows, kColumns, entries.entries()), y};
  const double best = sparse::homotopy(system, {.weight = 0.3}).result.objective;
  for (const sparse::System& given : {system, {sparse::Matrix::of(op), y}}) {
    check_near(sparse::lasso(given, 0.3).objective, best, 1e-4 * best);
    check_near(sparse::decreasing_ista(given, 0.3).objective, best, 1e-4 * best);
    check_near(sparse::decomposed_lasso(given, 0.3, {3, std::nullopt, true}).objective, best,
               1e-4 * best);
  }
  Buffer<T> atoms(kRows * kColumns);
  for (Index i = 0; i < atoms.size(); ++i)
    atoms[i] = static_cast<T>(entries[i % kRows * kColumns + i / kRows]);
  const auto samples = Buffer<T>::copy_of(y);
  check_near(learning::encode<T>({samples, kRows, 0.3}, atoms).objective, best, 1e-4 * best);

  const double least = sparse::basis_pursuit(system).objective;
  check_near(sparse::bpdn(system, 0).objective, least, 1e-3 * least);
  check_near(sparse::irls(system).objective, least, 1e-3 * least);
}

TEST(a_spline_keeps_a_parabola) {
  const std::array x = {0.0, 1.0, 1.0, 2.5, 4.0, 7.0};
  std::array<double, 6> y{};
  std::ranges::transform(x, y.begin(), [](double t) { return t * t; });
  const sparse::Spline spline = sparse::smoothing_spline({x, y, 1.0, 5, 3, sizeof(T) == 4});
  for (Index i = 0; i < 6; ++i) check_near(spline.pieces[6 * i + 1], 2 * x[i], 1e-6);
}

}  // namespace
}  // namespace edgewise::test
