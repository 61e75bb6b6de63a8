#include "solvers/domains.hpp"

#include <cmath>

#include "edgewise/functions/box.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {

template <class T>
Domains<T>::Domains(const Objective<T>& objective) {
  for (std::size_t place = 0; place < objective.terms().size(); ++place) {
    const Term<T>& term = objective.terms()[place];
    const Function<T>& f = *term.function;
    const bool is_finite = f.lipschitz() < kInfinity || dynamic_cast<const GroupNorm<T>*>(&f);
    if (term.weight > 0 && f.has_prox() && !is_finite)
      domains_.push_back({term, place, Buffer<T>(f.size()), Buffer<T>(f.size())});
  }
  // A box forgives no rounding, so it has the last word.
  std::ranges::stable_sort(domains_, {}, [](const Domain& domain) {
    return domain.op ? 0 : dynamic_cast<const Box<T>*>(domain.function.get()) ? 2 : 1;
  });
  if (!domains_.empty()) pull_ = Buffer<T>(objective.size());
}

template <class T>
bool Domains<T>::measure(Domain& domain, ConstView<T> x) {
  domain.op ? domain.op->apply(x, domain.image) : copy(x, domain.image);
  const Function<T>& f = *domain.function;
  if (f.value(domain.image) < kInfinity) {
    fill(domain.excess, 0);
    return false;
  }
  f.prox(domain.image, {f.is_constraint() ? T{1} : kVanishingStep<T>}, domain.excess);
  assign(domain.excess, times(1, domain.image), times(-1, domain.excess));
  return true;
}

template <class T>
double Domains<T>::violation(ConstView<T> x) {
  double largest = 0;
  for (Domain& domain : domains_) {
    if (!measure(domain, x)) continue;
    const auto [least, greatest] = range_of(domain.excess);
    largest = std::max<double>({largest, -least, greatest});
  }
  return largest;
}

// Steps across the separating plane end inside a set after finitely many (Motzkin and Schoenberg).
template <class T>
void Domains<T>::overshoot(Domain& domain, View<T> x) {
  domain.op->adjoint(domain.excess, pull_);
  const double slope = squared_norm(pull_);
  if (!(slope > 0)) return;
  const double rounding = parallel_total(pull_.size(), [&](Index i) {
    return std::numeric_limits<T>::epsilon() * std::abs(double{pull_[i]} * x[i]);
  });
  const double length = (1.7 * squared_norm(domain.excess) + 2 * rounding) / slope;
  assign(x, times(1, x), times(-length, pull_));
}

template <class T>
bool Domains<T>::enter(View<T> x, bool simple_only) {
  const int rounds = simple_only ? 2000 : 40;
  for (int round = 0; round < rounds; ++round) {
    bool moved = false;
    for (Domain& domain : domains_) {
      if ((domain.op && simple_only) || !measure(domain, x)) continue;
      moved = true;
      const Function<T>& f = *domain.function;
      if (domain.op) {
        overshoot(domain, x);
      } else if (round % 8 == 6) {
        // Where two sets meet at a small angle, projections alone only creep.
        assign(x, times(1, x), times(-2, domain.excess));
      } else {
        f.prox(x, {f.is_constraint() ? T{1} : kVanishingStep<T>}, x);
      }
    }
    if (!moved) return true;
  }
  return false;
}

template <class T>
double finite_part(const Objective<T>& objective, ConstView<T> x) {
  Objective<T> rest;
  for (const Term<T>& term : objective.terms()) {
    if (!term.function->is_constraint()) rest.add(term);
  }
  return rest.terms().empty() ? 0 : rest.value(x);
}

template class Domains<float>;
template class Domains<double>;
template double finite_part(const Objective<float>&, ConstView<float>);
template double finite_part(const Objective<double>&, ConstView<double>);

}  // namespace edgewise::detail
