#include "edgewise/models/solve.hpp"

#include <cmath>

#include "edgewise/solvers/settle.hpp"
#include "models/denoising/model.hpp"
#include "models/first_order.hpp"
#include "models/lasso.hpp"
#include "solvers/equilibrated.hpp"
#include "solvers/newton/newton.hpp"
#include "solvers/no_solution.hpp"
#include "solvers/second_opinion.hpp"
#include "solvers/suitability.hpp"
#include "solvers/surface_terms.hpp"
#include "solvers/watch.hpp"

namespace edgewise {
namespace detail {
namespace {

// Costs of Newton's method in multiply-adds, of which a core does some 1e10 in a second.
constexpr double kNewtonBeforeLasso = 2e7;
constexpr double kNewtonAtOnce = 1e8;
constexpr double kNewtonToDistrust = 6e8;
constexpr double kNewtonToConfirm = 5e9;
constexpr double kNewtonAtMost = 1e12;

template <class T>
double iteration_cost(const Objective<T>& objective) {
  double cost = 3e4;
  for (const Term<T>& term : objective.terms())
    cost += 4 * (term.op ? term.op->cost() : 0) + 30 * static_cast<double>(term.function->size());
  return cost;
}

/// True if all operators are of the kinds on which the estimates of the error were tried.
template <class T>
bool is_well_scaled(const Objective<T>& objective) {
  return SurfaceTerms<T>(objective).has_long_rays() ||
         std::ranges::all_of(objective.terms(), [](const Term<T>& term) {
           return !term.op || term.op->even_norm_bound() > 0 ||
                  dynamic_cast<const Gradient<T>*>(term.op.get());
         });
}

template <class T>
Result<T> watched_solve(const Objective<T>& objective, Options<T> options, const Start<T>& start) {
  Watch<T> watch(objective);
  if (options.tol > 0) {
    options.callback = [&watch, hear = options.callback](const Progress& progress, ConstView<T> x) {
      return (hear && hear(progress, x)) || watch.finds_none(progress.iteration, x);
    };
  }
  const bool as_it_is = !objection(Algorithm::kConjugateGradients, objective) ||
                        objection(Algorithm::kNestedPdhg, objective) ||
                        SurfaceTerms<T>(objective).has_long_rays();
  Result<T> result =
      solve_by_products(as_it_is ? objective : equilibrated(objective), options, start);
  watch.conclude(options.tol, result);
  settle(objective, options.tol, result);
  return result;
}

/// Goes on from a result by another method, as one solve. A checkpoint keeps the first part.
template <class T, class Solve>
Result<T> continued(const Solve& method, const Objective<T>& objective, Options<T> options,
                    const Start<T>& start, const Result<T>& first) {
  const auto later = [&](Progress& progress) {
    progress.iteration += first.iteration;
    progress.seconds += first.seconds;
  };
  options.checkpoint = nullptr;
  options.max_iter -= first.iteration;
  if (options.callback) {
    options.callback = [&later, hear = options.callback](Progress progress, ConstView<T> x) {
      later(progress);
      return hear(progress, x);
    };
  }
  Result<T> second = method(objective, options, first.converged() ? Start<T>(first) : start);
  later(second);
  std::ranges::for_each(second.history, later);
  second.history.insert(second.history.begin(), first.history.begin(), first.history.end());
  settle(objective, options.tol, second);
  return second;
}

/// Products first, for about as long as Newton's method would take. That method then finishes the
/// solve, or checks an estimate that is in doubt.
template <class T>
Result<T> staged_solve(const Objective<T>& objective, const Options<T>& options,
                       const Start<T>& start, double cost) {
  Options<T> early = options;
  const double affordable = cost / iteration_cost(objective);
  early.max_iter =
      std::min(options.max_iter, static_cast<Index>(std::clamp(affordable, 200.0, 10000.0)));
  // Duals cannot be repaired where the objective falls without end.
  early.certify = options.certify && cost > kNewtonToConfirm && !RayTest<T>(objective).may_fall();
  Result<T> first = watched_solve(objective, early, start);
  const auto is_sure = [&] {
    if (first.gap) return true;
    if (options.certify) return false;
    if (cost > kNewtonToDistrust && is_well_scaled(objective)) return true;
    const bool is_dear = cost > kNewtonToConfirm;
    if (is_dear && 5 * static_cast<double>(first.iteration) < affordable &&
        !has_dominant_direction(objective))
      return true;
    // Outside a constraint the objective may be too low, which no lower bound shows.
    return (is_dear || first.violation == 0) && is_confirmed(objective, options, first);
  };
  const bool has_ended = first.status == Status::kStopped || first.status == Status::kInfeasible ||
                         first.status == Status::kUnbounded || first.iteration == options.max_iter;
  if (has_ended || (first.converged() && is_sure())) return first;
  return continued(newton<T>, objective, options, start, first);
}

/// Beyond the reach of Newton's method, an estimate that is in doubt gives way to a true gap.
template <class T>
Result<T> large_solve(const Objective<T>& objective, Options<T> options, const Start<T>& start) {
  Result<T> first = watched_solve(objective, options, start);
  // The estimate is zero at an optimum of zero, which has no relative gap.
  if (!first.converged() || first.gap || first.residual == 0 ||
      first.iteration == options.max_iter || is_well_scaled(objective) ||
      !has_dominant_direction(objective))
    return first;
  const bool has_conjugates = std::ranges::none_of(objective.terms(), [](const Term<T>& term) {
    return std::isnan(term.function->conjugate(Buffer<T>(term.function->size()), 1));
  });
  if (!has_conjugates || is_confirmed(objective, options, first)) return first;
  options.certify = true;
  Result<T> second = continued(watched_solve<T>, objective, options, start, first);
  // No proof was asked for, and this gap keeps the promise of an estimate.
  if (second.status == Status::kRounding && second.gap && *second.gap <= 10 * options.tol)
    second.status = Status::kConverged;
  return second;
}

template <class T>
std::optional<Result<T>> lasso_solve(const Objective<T>& objective, const Options<T>& options,
                                     const Start<T>& start, double cost) {
  const bool has_fallback = cost <= kNewtonAtMost && options.tol > 0 && options.max_iter > 400;
  Options<T> early = options;
  if (has_fallback) early.max_iter = 200;
  auto result = solve_as_lasso(objective, early, start);
  if (!result) return result;
  if (has_fallback && (result->status == Status::kMaxIter || result->status == Status::kStalled))
    return continued(newton<T>, objective, options, start, *result);
  settle(objective, options.tol, *result);
  return result;
}

/// The denoising methods keep their memory by role, not by term.
template <class T>
void settle_denoising(const Objective<T>& objective, const Denoising<T>& problem, double tol,
                      Result<T>& result) {
  auto memory = std::exchange(result.memory, {});
  const DenoisingModel<T> model(problem);
  for (const Term<T>& term : objective.terms()) {
    Buffer<T>& dual = result.duals.emplace_back();
    if (!term.op || term.weight == 0 || memory.size() < 2 ||
        memory[1].dual.size() != term.op->rows())
      continue;
    dual = Buffer<T>::unfilled(term.op->rows());
    assign(dual, times(model.mean_weight, memory[1].dual));
  }
  settle(objective, tol, result);
  result.memory = std::move(memory);
}

}  // namespace
}  // namespace detail

template <class T>
Result<T> solve(const Objective<T>& objective, const Options<T>& options,
                const AnyStart<T>& start) {
  using namespace detail;
  options.validate();
  if (const auto denoising = as_denoising(objective)) {
    Result<T> result = solve(*denoising, options, start);
    settle_denoising(objective, *denoising, options.tol, result);
    return result;
  }
  const bool is_released = options.checkpoint && options.checkpoint->format_version() < 3;
  const bool is_convex = std::ranges::all_of(
      objective.terms(), [](const Term<T>& term) { return term.function->is_convex(); });
  // A rank sees only its own rows, which the other methods and `settle` would take for all.
  if (options.comm != nullptr) return solve_by_products(objective, options, start);
  const double cost = newton_cost(objective);
  if (!is_released && cost > kNewtonBeforeLasso) {
    if (auto result = lasso_solve(objective, options, start, cost)) return std::move(*result);
  }
  if (is_released || !is_convex || cost <= kNewtonAtOnce) {
    Result<T> result = is_released || !is_convex ? solve_by_products(objective, options, start)
                                                 : newton(objective, options, start);
    settle(objective, options.tol, result);
    return result;
  }
  if (options.tol == 0) return watched_solve(objective, options, start);
  return cost <= kNewtonAtMost ? staged_solve(objective, options, start, cost)
                               : large_solve(objective, options, start);
}

template Result<float> solve(const Objective<float>&, const Options<float>&, const Start<float>&);
template Result<double> solve(const Objective<double>&, const Options<double>&,
                              const Start<double>&);

}  // namespace edgewise
