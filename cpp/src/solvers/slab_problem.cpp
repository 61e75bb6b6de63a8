#include "solvers/slab_problem.hpp"

#include "edgewise/functions/group_norm.hpp"
#include "operators/slab_matrix.hpp"
#include "operators/unnamed.hpp"
#include "solvers/gradient_prox.hpp"

namespace edgewise::detail {
namespace {

template <class T>
Term<T> penalty_on(const Slab& slab, const PlacedTerm<T>& term) {
  const auto op =
      std::make_shared<Gradient<T>>(slab.shape(), term.template op_as<Gradient>()->spacing());
  if (const auto* norm = term.template function_as<GroupNorm>()) {
    return {
        term.weight,
        std::make_shared<GroupNorm<T>>(norm->components(), op->rows() / norm->components(),
                                       slab.part_of(norm->weights()), slab.part_of(norm->delta())),
        op};
  }
  const Values<T> weights = slab.part_of(term.template function_as<LeastSquares>()->weights());
  return {term.weight, std::make_shared<LeastSquares<T>>(op->rows(), T{0}, weights), op};
}

}  // namespace

template <class T>
SlabProblem<T>::SlabProblem(const Objective<T>& whole, const Start<T>& whole_start, bool may_cut)
    : objective(whole), start(whole_start) {
  TermPool<T> pool(whole);
  const auto matrix_of = [](const Term<T>& term) {
    return dynamic_cast<const SlabMatrix<T>*>(unnamed(term.op).get());
  };
  const auto misfit = pool.take(matrix_of);
  const auto penalty = pool.take(GradientProx<T>::fits);
  const auto bounds =
      pool.take([](const PlacedTerm<T>& t) { return !t.op && t.template function_as<Box>(); });
  if (!may_cut || !misfit || !penalty || std::ssize(whole.terms()) != (bounds ? 3 : 2)) return;
  if (penalty->template op_as<Gradient>()->spacing().empty() ||
      penalty->op->domain() != misfit->op->domain())
    return;

  slab = matrix_of(*misfit)->slab();
  std::vector<Term<T>> terms = whole.terms();
  terms[misfit->place].op = matrix_of(*misfit)->on_slabs();
  terms[penalty->place] = penalty_on(slab, *penalty);
  if (bounds) {
    const auto* box = bounds->template function_as<Box>();
    terms[bounds->place].function = std::make_shared<Box<T>>(
        element_count(slab.shape()), slab.part_of(box->lower()), slab.part_of(box->upper()));
  }
  objective = {};
  for (const Term<T>& term : terms) objective.add(term.weight, term.function, term.op);

  const auto cut = [&](ConstView<T>& array, Buffer<T>& part) {
    part = slab.part_of<T>(array);
    slab.clear_ghosts<T>(part);
    array = part;
  };
  if (std::ssize(start.x) == whole.size()) cut(start.x, x_);
  if (penalty->place < start.memory.size() &&
      std::ssize(start.memory[penalty->place].dual) == penalty->op->rows())
    cut(start.memory[penalty->place].dual, penalty_dual_);
}

template struct SlabProblem<float>;
template struct SlabProblem<double>;

}  // namespace edgewise::detail
