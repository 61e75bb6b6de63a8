#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <vector>

#include "edgewise/functions/least_squares.hpp"
#include "edgewise/functions/objective.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/gradient.hpp"
#include "edgewise/solvers/result.hpp"
#include "operators/vectors.hpp"

// How methods share out an objective's terms and restore them from a warm start.
namespace edgewise::detail {

/// A term, and its place in the objective.
template <class T>
struct PlacedTerm : Term<T> {
  std::size_t place = 0;

  template <template <class> class Kind>
  const Kind<T>* function_as() const {
    return dynamic_cast<const Kind<T>*>(this->function.get());
  }
  template <template <class> class Kind>
  const Kind<T>* op_as() const {
    return dynamic_cast<const Kind<T>*>(this->op.get());
  }

  bool is_quadratic() const { return function_as<LeastSquares>() != nullptr; }

  /// The same term, with the identity in place of a missing operator.
  PlacedTerm with_operator() const {
    PlacedTerm term = *this;
    if (!term.op) term.op = identity<T>({term.unknowns()});
    return term;
  }
};

/// The terms that a method has not yet given a role.
template <class T>
class TermPool {
 public:
  explicit TermPool(const Objective<T>& objective) {
    for (std::size_t place = 0; place < objective.terms().size(); ++place) {
      if (objective.terms()[place].weight > 0) terms_.push_back({objective.terms()[place], place});
    }
    require(!terms_.empty(), "the objective has no term with a positive weight");
  }

  const std::vector<PlacedTerm<T>>& left() const { return terms_; }

  template <class Predicate>
  std::optional<PlacedTerm<T>> take(const Predicate& fits) {
    const auto found = std::ranges::find_if(terms_, fits);
    if (found == terms_.end()) return std::nullopt;
    PlacedTerm<T> term = *found;
    terms_.erase(found);
    return term;
  }

  template <class Predicate>
  std::vector<PlacedTerm<T>> take_all(const Predicate& fits) {
    std::vector<PlacedTerm<T>> taken;
    while (const auto term = take(fits)) taken.push_back(*term);
    return taken;
  }

  /// The terms for a gradient step beside dualised ones: misfits, and those that have no prox.
  /// Failing those, any one smooth term.
  std::vector<PlacedTerm<T>> take_data() {
    auto data = take_all([](const PlacedTerm<T>& t) {
      return !t.function->has_prox() || (t.is_quadratic() && !t.template op_as<Gradient>());
    });
    if (!data.empty()) return data;
    if (const auto term =
            take([](const Term<T>& t) { return t.function->lipschitz() < kInfinity; }))
      data.push_back(*term);
    return data;
  }

  /// A term without operator, for a proximal step on x. A constraint has priority, because only
  /// that step satisfies it exactly.
  std::optional<PlacedTerm<T>> take_direct() {
    auto term = take([](const Term<T>& t) { return !t.op && t.function->is_constraint(); });
    return term ? term : take([](const Term<T>& t) { return !t.op; });
  }

 private:
  std::vector<PlacedTerm<T>> terms_;
};

template <class T>
Buffer<T> starting_point(const Start<T>& start, Index size) {
  if (start.x.empty()) return Buffer<T>(size);
  require(std::ssize(start.x) == size, "x0 has ", start.x.size(),
          " entries, but the objective has ", size, " unknowns");
  return Buffer<T>::copy_of(start.x);
}

/// Fills `dual` from the start, if that remembers a term of this size. Returns the balance.
template <class T>
double recall(const Start<T>& start, const PlacedTerm<T>& term, View<T> dual) {
  if (term.place >= start.memory.size() || start.memory[term.place].dual.size() != dual.size())
    return 1;
  assign(dual, times(term.weight, start.memory[term.place].dual));
  const double balance = start.memory[term.place].balance;
  return balance > 0 ? balance : 1;
}

template <class T>
void remember(Result<T>& result, const PlacedTerm<T>& term, Buffer<T>&& dual, double balance = 1) {
  assign(dual, times(1 / term.weight, dual));
  if (result.memory.size() <= term.place) result.memory.resize(term.place + 1);
  result.memory[term.place] = {std::move(dual), balance};
}

/// Sums products with several adjoints into one array.
template <class T>
class AdjointSum {
 public:
  AdjointSum() = default;
  AdjointSum(Index size, std::size_t terms) : part_(terms > 1 ? size : 0) {}

  /// out = the sum over `terms` of op^T dual_of(term). It is left alone if there are none.
  template <class Terms, class DualOf>
  void operator()(const Terms& terms, const DualOf& dual_of, View<T> out) {
    for (const auto& term : terms) {
      const bool first = &term == terms.data();
      term.op->adjoint(std::invoke(dual_of, term), first ? out : part_);
      if (!first) assign(out, times(1, out), times(1, part_));
    }
  }

 private:
  Buffer<T> part_;
};

}  // namespace edgewise::detail
