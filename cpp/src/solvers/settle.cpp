#include "edgewise/solvers/settle.hpp"

#include <cmath>

#include "operators/vectors.hpp"
#include "solvers/domains.hpp"

namespace edgewise {
namespace detail {
namespace {

template <class T>
void move_into_domains(const Objective<T>& objective, double tol, Result<T>& result) {
  Domains<T> domains(objective);
  result.violation = domains.violation(result.x);
  if (result.violation == 0 || result.status == Status::kInfeasible) return;
  const double before = result.objective;
  const auto rise_at = [&](double value) { return value > before ? value - before : 0; };
  Buffer<T> moved = Buffer<T>::copy_of(result.x);
  if (!domains.enter(moved, false) ||
      !(rise_at(finite_part<T>(objective, moved)) <= tol * std::abs(before))) {
    copy(result.x, moved);
    domains.enter(moved, true);
  }
  if (std::ranges::equal(moved, result.x)) return;
  result.x = std::move(moved);
  result.violation = domains.violation(result.x);
  result.objective = finite_part<T>(objective, result.x);
  const double rise = before == 0 ? 0 : rise_at(result.objective) / std::abs(before);
  result.residual += rise;
  if (result.gap) *result.gap += rise;
  if (result.converged() && rise > (result.gap ? tol : 4 * tol)) result.status = Status::kStalled;
}

/// From the method's memory, else from gradients. The last one on x alone balances the others.
template <class T>
void gather_duals(const Objective<T>& objective, Result<T>& result) {
  const std::vector<Term<T>>& terms = objective.terms();
  result.duals.resize(terms.size());
  std::vector<std::size_t> unknown;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    const Term<T>& term = terms[k];
    Buffer<T>& dual = result.duals[k];
    if (!dual.empty()) continue;
    dual = Buffer<T>(term.function->size());
    if (term.weight == 0) continue;
    if (k < result.memory.size() && result.memory[k].dual.size() == dual.size()) {
      assign(dual, times(term.weight, result.memory[k].dual));
    } else if (term.function->is_smooth()) {
      term.op ? term.op->apply(result.x, dual) : copy(result.x, dual);
      term.function->gradient(dual, dual);
      assign(dual, times(term.weight, dual));
    } else {
      dual = {};
      unknown.push_back(k);
    }
  }
  if (unknown.size() != 1 || terms[unknown[0]].op) return;
  Buffer<T> balance(result.x.size());
  Buffer<T> pull(balance.size());
  for (std::size_t k = 0; k < terms.size(); ++k) {
    if (k == unknown[0]) continue;
    if (terms[k].op) terms[k].op->adjoint(result.duals[k], pull);
    assign(balance, times(1, balance), times(-1, terms[k].op ? pull : result.duals[k]));
  }
  result.duals[unknown[0]] = std::move(balance);
}

}  // namespace
}  // namespace detail

template <class T>
void settle(const Objective<T>& objective, double tol, Result<T>& result) {
  if (result.status == Status::kDiverged) return;
  detail::move_into_domains(objective, tol, result);
  detail::gather_duals(objective, result);
}

template void settle(const Objective<float>&, double, Result<float>&);
template void settle(const Objective<double>&, double, Result<double>&);

}  // namespace edgewise
