#include "solvers/no_solution.hpp"

#include <cmath>

#include "edgewise/core/interrupt.hpp"
#include "edgewise/operators/algebra.hpp"
#include "operators/norm.hpp"
#include "solvers/diagonal_steps.hpp"

namespace edgewise::detail {
namespace {

template <class T>
constexpr double kAbsurd = std::is_same_v<T, float> ? 3e4 : 1e7;

}  // namespace

template <class T>
RayTest<T>::RayTest(const Objective<T>& objective) {
  const auto has_no_floor = [](const Term<T>& term) {
    const Function<T>& f = *term.function;
    return !f.is_constraint() && f.strong_convexity() == 0 &&
           !(f.conjugate(Buffer<T>(f.size()), 1) < kInfinity);
  };
  const std::vector<PlacedTerm<T>> terms = TermPool<T>(objective).left();
  if (std::ranges::none_of(terms, has_no_floor)) return;
  std::vector<OperatorPtr<T>> ops;
  for (const PlacedTerm<T>& term : terms) {
    if (!term.function->has_prox()) return;
    ops.push_back(term.with_operator().op);
  }
  Buffer<T> reach = column_sizes(ops, objective.size());
  for (T& entry : reach) entry = 1 / entry;
  for (const PlacedTerm<T>& term : terms) {
    const Index size = term.function->size();
    Rows rows = {term.with_operator(), Buffer<T>(size), Buffer<T>(size), Buffer<T>(size)};
    if (!rows.op->apply_absolute(reach, rows.metric)) fill(rows.metric, rows.op->norm());
    share_largest<T>(rows.metric, term.function->step_groups());
    for (T& entry : rows.metric) entry = entry > 0 ? entry * entry : 1;
    rows_.push_back(std::move(rows));
  }
}

// With p the projection of u = t A d on the conjugates' domains, any duals whose pulls cancel have
// a norm of at least -<u, p> / |p|.
template <class T>
bool RayTest<T>::falls_along(ConstView<T> direction) {
  double length = 0;
  for (Rows& rows : rows_) {
    rows.op->apply(direction, rows.image);
    length += parallel_total(rows.image.size(),
                             [&](Index i) { return std::pow(rows.image[i], 2) / rows.metric[i]; });
  }
  const auto product_and_square = [&](double reach) {
    TwoSums sums;
    for (Rows& rows : rows_) {
      parallel_each(rows.image.size(), [&](Index i) {
        rows.nearest[i] = static_cast<T>(reach * rows.image[i] / rows.metric[i]);
      });
      rows.function->prox_conjugate(rows.nearest, {kVanishingStep<T>}, rows.weight, rows.nearest);
      sums = sums + TwoSums{reach * dot(rows.nearest, rows.image),
                            squared_norm(rows.nearest, field_of(rows.metric))};
    }
    return sums;
  };
  const double least = std::sqrt(product_and_square(0).second);
  if (!(least > 0 && length > 0)) return false;
  return std::ranges::any_of(std::array{3., 30., 1e3, 3e4, 1e6}, [&](double factor) {
    const double far = factor * kAbsurd<T> * least;
    const auto [product, square] = product_and_square(far / std::sqrt(length));
    return -product > kAbsurd<T> * least * std::sqrt(square) +
                          8 * std::numeric_limits<T>::epsilon() * far * far;
  });
}

template <class T>
Buffer<T> column_sizes(const std::vector<OperatorPtr<T>>& ops, Index columns) {
  Buffer<T> sizes(columns, 1);
  Buffer<T> own(columns);
  for (const OperatorPtr<T>& op : ops) {
    if (!op || !op->adjoint_absolute(Buffer<T>(op->rows(), 1), own)) continue;
    const T largest = range_of(own).greatest;
    parallel_each(columns, [&](Index i) {
      if (own[i] > 0) sizes[i] = std::min(sizes[i], std::max(own[i] / largest, T{1e-12F}));
    });
  }
  return sizes;
}

template <class T>
SeparationSearch<T>::SeparationSearch(const Objective<T>& objective)
    : objective_(objective),
      domains_(objective),
      is_over_(domains_.all().empty() || (domains_.all().size() == 1 && !domains_.all()[0].op)) {}

template <class T>
void SeparationSearch<T>::choose_metric() {
  const Index size = objective_.size();
  std::vector<OperatorPtr<T>> ops;
  for (const auto& domain : domains_.all())
    ops.push_back(domain.op ? domain.op : identity<T>({size}));
  scales_ = column_sizes(ops, size);
  for (T& scale : scales_) scale = 1 / (scale * scale);
  for (const OperatorPtr<T>& op : ops) {
    const double norm = scaled_norm(Field<T>{1}, *op, field_of(scales_));
    gains_.push_back(norm > 0 ? 1 / (norm * norm) : 1);
  }
  lipschitz_ = static_cast<double>(ops.size());
  slope_ = Buffer<T>(size);
  work_ = Buffer<T>(size);
}

template <class T>
bool SeparationSearch<T>::finds_none(ConstView<T> x, Index steps) {
  if (is_over_) return false;
  if (point_.empty()) {
    choose_metric();
    point_ = Buffer<T>::copy_of(x);
    last_ = Buffer<T>::copy_of(x);
  }
  for (Index step = 0; step < steps; ++step) {
    InterruptScope::check();
    double distance = 0;
    double size = 0;
    fill(slope_, 0);
    for (std::size_t k = 0; k < gains_.size(); ++k) {
      auto& domain = domains_.all()[k];
      if (!Domains<T>::measure(domain, point_)) continue;
      distance += gains_[k] * squared_norm(domain.excess);
      size += gains_[k] * squared_norm(domain.image);
      if (domain.op) domain.op->adjoint(domain.excess, work_);
      assign(slope_, times(1, slope_), times(gains_[k], domain.op ? work_ : domain.excess));
    }
    is_over_ = distance <= std::pow(32 * std::numeric_limits<T>::epsilon(), 2) * size;
    if (is_over_) return false;
    if (kAbsurd<T> * kAbsurd<T> * squared_norm(slope_, field_of(scales_)) <= distance) return true;

    assign(point_, times(1, point_), times(field_of(scales_, -1 / lipschitz_), slope_));
    assign(work_, times(1, point_), times(-1, last_));
    age_ = dot(slope_, work_) > 0 ? 0 : age_ + 1;
    copy(point_, last_);
    assign(point_, times(1, point_), times(age_ / (age_ + 3), work_));
  }
  return false;
}

template <class T>
std::vector<Buffer<T>> SeparationSearch<T>::duals() {
  std::vector<Buffer<T>> found;
  for (const Term<T>& term : objective_.terms()) found.emplace_back(term.function->size());
  for (std::size_t k = 0; k < gains_.size(); ++k)
    assign(found[domains_.all()[k].place], times(gains_[k], domains_.all()[k].excess));
  return found;
}

template class SeparationSearch<float>;
template class SeparationSearch<double>;
template class RayTest<float>;
template class RayTest<double>;
template Buffer<float> column_sizes(const std::vector<OperatorPtr<float>>&, Index);
template Buffer<double> column_sizes(const std::vector<OperatorPtr<double>>&, Index);

}  // namespace edgewise::detail
