#include "edgewise/functions/penalty.hpp"

#include <array>
#include <cmath>

#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"

namespace edgewise {
namespace {

/// Maps each cell's measure, repeated to `size` entries.
template <class T, class Map>
Values<T> from_measures(const Values<T>& measures, Index cells, Index size, const Map& map) {
  if (measures.is_constant()) return static_cast<T>(map(measures[0]));
  Buffer<T> entries(size);
  for (Index i = 0; i < size; ++i) entries[i] = static_cast<T>(map(measures[i % cells]));
  return entries;
}

}  // namespace

Penalty penalty_named(std::string_view name) {
  constexpr std::array<std::string_view, 9> kNames = {
      "tv", "tv-aniso", "huber", "smooth", "tgv", "hessian", "laplacian", "haar", "cdf42"};
  std::string known;
  for (std::size_t k = 0; k < kNames.size(); ++k) {
    if (kNames[k] == name) return static_cast<Penalty>(k);
    known += (k == 0 ? "" : ", ") + std::string(kNames[k]);
  }
  detail::refuse("unknown penalty '", name, "'; choose from ", known);
}

template <class T>
Term<T> penalty_term(Penalty penalty, std::shared_ptr<const Gradient<T>> gradient,
                     const Values<T>& measures, double delta) {
  const Index cells = gradient->columns();
  const Index rows = gradient->rows();
  measures.require_size(cells, "measures");
  FunctionPtr<T> function;
  switch (penalty) {
    case Penalty::kTv:
      function = std::make_shared<GroupNorm<T>>(rows / cells, cells);
      break;
    case Penalty::kTvAniso:
      function = std::make_shared<GroupNorm<T>>(1, rows);
      break;
    case Penalty::kHuber:
      detail::require(delta > 0 && std::isfinite(delta), "delta must be positive, not ", delta);
      function = std::make_shared<GroupNorm<T>>(
          rows / cells, cells, T{1},
          from_measures(measures, cells, cells, [&](double measure) { return delta * measure; }));
      break;
    default:
      detail::refuse("this penalty is not a function of the gradient alone");
    case Penalty::kSmooth:
      function = std::make_shared<LeastSquares<T>>(
          rows, T{0},
          from_measures(measures, cells, rows, [](double measure) { return 1 / measure; }));
      break;
  }
  return {1, std::move(function), std::move(gradient)};
}

template Term<float> penalty_term(Penalty, std::shared_ptr<const Gradient<float>>,
                                  const Values<float>&, double);
template Term<double> penalty_term(Penalty, std::shared_ptr<const Gradient<double>>,
                                   const Values<double>&, double);

}  // namespace edgewise
