#pragma once

#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "operators/cliques.hpp"
#include "solvers/terms.hpp"

namespace edgewise::detail {

/// A term whose dual step is free for each group, because the primal metric holds it exactly.
template <class T>
struct LocalTerm : PlacedTerm<T> {
  LocalTerm(const PlacedTerm<T>& term, const Start<T>& start)
      : PlacedTerm<T>(term.with_operator()),
        sigma(term.function->step_groups()),
        image(term.function->size()),
        dual(image.size()) {
    recall<T>(start, term, dual);
    next_dual = Buffer<T>::copy_of(dual);
  }

  /// Steps from the point `ahead`, less `remainder` if that is too small to be subtracted first.
  void ascend(ConstView<T> ahead, ConstView<T> remainder, double relaxation) {
    this->op->apply(ahead, image);
    const auto combine = kernels::table<T>().vector.combine;
    const auto share = static_cast<T>(relaxation);
    parallel_ranges(sigma.size(), [&](Index begin, Index end) {
      for (Index at = 0; at < dual.size(); at += sigma.size()) {
        combine({{1 - share}, &dual[at]}, {{share}, &next_dual[at]}, {}, &dual[at], begin, end);
        combine({{1}, &dual[at]}, {field_of(sigma), &image[at]}, {}, &next_dual[at], begin, end);
      }
    });
    if (!remainder.empty()) this->op->apply(remainder, image);
    for (Index at = 0; !remainder.empty() && at < dual.size(); at += sigma.size()) {
      const View<T> part = View<T>(next_dual).subspan(at, sigma.size());
      assign(part, times(1, part), times(field_of(sigma, -1), View<T>(image).subspan(at)));
    }
    this->function->prox_conjugate(next_dual, field_of(sigma), this->weight, next_dual);
  }

  /// Sets each step from the curvature of the parabola that touches the penalty at `image`, as
  /// reweighted least squares would. A group counts as costing at least `least_cost`, and its step
  /// times its clique's trace stays below `stiffest`.
  void fit_steps(double least_cost, double stiffest, ConstView<Clique> cliques) {
    // A dual well inside its ball marks a group that stays flat, and can be held harder.
    constexpr double kShareOfCurvature = 0.18;
    constexpr double kGainWithRoom = 15;
    const auto* norm = this->template function_as<GroupNorm>();
    const auto& weights =
        norm ? norm->weights() : this->template function_as<LeastSquares>()->weights();
    const auto fit = [&](Index i) {
      const double weight = this->weight * weights[i];
      double step = weight;
      if (norm && weight > 0) {
        const double cost = weight * std::max<double>(group_norm(image, i), norm->delta()[i]);
        const double room = std::max(0.0, 1 - group_norm(next_dual, i) / weight);
        step *=
            kShareOfCurvature * (1 + kGainWithRoom * room) * weight / std::max(cost, least_cost);
      }
      const double most = stiffest / std::max(cliques[i].trace, 1e-6F);
      sigma[i] = static_cast<T>(step < most ? std::max(step, 1e-15 * most) : most);
    };
    parallel_each(sigma.size(), fit, 8);
  }

  void persist(Archive& archive) { archive(sigma, dual, next_dual); }

  Buffer<T> sigma;
  Buffer<T> image;
  Buffer<T> dual;
  Buffer<T> next_dual;

 private:
  double group_norm(const Buffer<T>& values, Index group) const {
    double squared = 0;
    for (Index at = group; at < values.size(); at += sigma.size())
      squared += double{values[at]} * values[at];
    return std::sqrt(squared);
  }
};

}  // namespace edgewise::detail
