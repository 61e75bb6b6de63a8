#include "edgewise/functions/function.hpp"

#include "operators/scratch.hpp"
#include "operators/vectors.hpp"

namespace edgewise {

template <class T>
Function<T>::Function(Index size)
    : size_(size), scratch_(std::make_shared<detail::Scratch<T>>(size)) {
  detail::require(size > 0, "a function needs at least one entry");
}

template <class T>
void Function<T>::gradient(ConstView<T> /*x*/, View<T> /*out*/) const {
  detail::refuse(name(), " has no gradient");
}

template <class T>
void Function<T>::prox_conjugate(ConstView<T> v, Field<T> step, double weight, View<T> out) const {
  const double sigma = value_at(step, 0);
  scratch_->with([&](View<T> primal) {
    detail::assign(primal, detail::times(1 / sigma, v));
    prox(primal, {static_cast<T>(weight / sigma)}, primal);
    detail::assign(out, detail::times(1, v), detail::times(-sigma, primal));
  });
}

template <class T>
void Function<T>::with_scratch(const std::function<void(View<T>)>& use) const {
  scratch_->with(use);
}

template class Function<float>;
template class Function<double>;

}  // namespace edgewise
