#include "edgewise/functions/group_norm.hpp"
#include "models/denoising/model.hpp"
#include "solvers/gradient_prox.hpp"

namespace edgewise::detail {
namespace {

template <class T>
Values<T> weighted(const Values<T>& values, double weight) {
  if (values.is_constant()) return static_cast<T>(weight * values[0]);
  Buffer<T> entries(values.size());
  assign(entries, times(weight, values.entries()));
  return entries;
}

}  // namespace
template <class T>
std::optional<Denoising<T>> as_denoising(const Objective<T>& objective) {
  TermPool<T> pool(objective);
  const auto misfit = pool.take(
      [](const PlacedTerm<T>& t) { return !t.op && t.template function_as<LeastSquares>(); });
  const auto bounds =
      pool.take([](const PlacedTerm<T>& t) { return !t.op && t.template function_as<Box>(); });
  const auto penalty = pool.take(GradientProx<T>::fits);
  if (!misfit || !penalty || !pool.left().empty()) return std::nullopt;

  const auto* squares = misfit->template function_as<LeastSquares>();
  const auto* norm = penalty->template function_as<GroupNorm>();
  Denoising<T> problem;
  problem.shape = penalty->op->domain();
  problem.spacing = penalty->template op_as<Gradient>()->spacing();
  problem.data = squares->target();
  problem.data_weights = weighted(squares->weights(), misfit->weight);
  problem.weight =
      weighted(norm ? norm->weights() : penalty->template function_as<LeastSquares>()->weights(),
               penalty->weight);
  const bool isotropic = norm && norm->step_groups() == objective.size();
  problem.penalty = !norm ? Penalty::kSmooth : isotropic ? Penalty::kTv : Penalty::kTvAniso;
  if (norm && norm->delta().max() > 0) {
    if (!isotropic || !norm->delta().is_constant()) return std::nullopt;
    problem.penalty = Penalty::kHuber;
    problem.delta = norm->delta()[0];
  }
  if (bounds) {
    const auto* box = bounds->template function_as<Box>();
    if (!box->lower().is_constant() || !box->upper().is_constant()) return std::nullopt;
    problem.lower = box->lower()[0];
    problem.upper = box->upper()[0];
  }
  const bool fits = !problem.spacing.empty() && !problem.data.is_constant() &&
                    problem.data_weights.max() > 0 && problem.weight.size() <= objective.size();
  return fits ? std::optional(problem) : std::nullopt;
}

template std::optional<Denoising<float>> as_denoising(const Objective<float>&);
template std::optional<Denoising<double>> as_denoising(const Objective<double>&);

}  // namespace edgewise::detail
