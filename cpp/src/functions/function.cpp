#include "edgewise/functions/function.hpp"

namespace edgewise {

template <class T>
Function<T>::Function(Index size) : size_(size) {
  detail::require(size > 0, "a function needs at least one entry");
}

template <class T>
void Function<T>::gradient(ConstView<T> /*x*/, View<T> /*out*/) const {
  detail::refuse(name(), " has no gradient");
}

template class Function<float>;
template class Function<double>;

}  // namespace edgewise
