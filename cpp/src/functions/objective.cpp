#include "edgewise/functions/objective.hpp"

#include <cmath>

#include "operators/vectors.hpp"

namespace edgewise {

using detail::require;

template <class T>
Objective<T>& Objective<T>::add(Term<T> term) {
  require(term.function != nullptr, "a term needs a function");
  require(term.weight >= 0 && std::isfinite(term.weight), "the weight of ", term.name(),
          " must be finite and not negative, not ", term.weight);
  if (term.op) {
    require(term.op->rows() == term.function->size(), term.function->name(), " takes ",
            term.function->size(), " entries, but ", term.op->name(), " gives ", term.op->rows());
  }
  if (!terms_.empty()) {
    require(term.unknowns() == size(), term.name(), " has ", term.unknowns(), " unknowns, but ",
            terms_.front().name(), " has ", size());
  }
  if (term.function->is_constraint()) term.weight = 1;
  terms_.push_back(std::move(term));
  return *this;
}

template <class T>
Index Objective<T>::size() const {
  require(!terms_.empty(), "the objective has no terms");
  return terms_.front().unknowns();
}

template <class T>
double Objective<T>::value(ConstView<T> x) const {
  require(std::ssize(x) == size(), "x has ", x.size(), " entries, but the objective has ", size(),
          " unknowns");
  double total = 0;
  for (const Term<T>& term : terms_) {
    if (term.weight == 0) continue;
    Buffer<T> image(term.op ? term.op->rows() : 0);
    if (term.op) term.op->apply(x, image);
    total += term.weight * term.function->value(term.op ? image : x);
  }
  return total;
}

template <class T>
void Objective<T>::gradient(ConstView<T> x, View<T> out) const {
  require(std::ssize(x) == size() && out.size() == x.size(), "x has ", x.size(),
          " entries and the gradient ", out.size(), ", but the objective has ", size(),
          " unknowns");
  detail::fill(out, 0);
  Buffer<T> pull(size());
  for (const Term<T>& term : terms_) {
    if (term.weight == 0) continue;
    require(term.function->is_smooth(), term.function->name(),
            " is not smooth, so it has no gradient");
    if (term.op) {
      Buffer<T> image(term.op->rows());
      term.op->apply(x, image);
      term.function->gradient(image, image);
      term.op->adjoint(image, pull);
    } else {
      term.function->gradient(x, pull);
    }
    detail::assign(out, detail::times(1, out), detail::times(term.weight, pull));
  }
}

template class Objective<float>;
template class Objective<double>;

}  // namespace edgewise
