#include "edgewise/functions/least_squares.hpp"

#include "operators/vectors.hpp"

namespace edgewise {

template <class T>
LeastSquares<T>::LeastSquares(Index size, Values<T> target, Values<T> weights)
    : Function<T>(size), target_(std::move(target)), weights_(std::move(weights)) {
  target_.require_size(size, "the target");
  weights_.require_size(size, "weights");
  detail::require(weights_.min() >= 0, "weights must not be negative");
}

template <class T>
double LeastSquares<T>::value(ConstView<T> x) const {
  return detail::squared_distance(x, target_.field(), weights_.field()) / 2;
}

template <class T>
void LeastSquares<T>::gradient(ConstView<T> x, View<T> out) const {
  const auto kernel = kernels::table<T>().function.quadratic_gradient;
  detail::parallel_ranges(this->size(), [&](Index begin, Index end) {
    kernel(target_.field(), weights_.field(), x.data(), out.data(), begin, end);
  });
}

template <class T>
void LeastSquares<T>::prox(ConstView<T> x, Field<T> step, View<T> out) const {
  const auto kernel = kernels::table<T>().function.quadratic_prox;
  detail::parallel_ranges(this->size(), [&](Index begin, Index end) {
    kernel(target_.field(), weights_.field(), step, x.data(), out.data(), begin, end);
  });
}

template <class T>
double LeastSquares<T>::conjugate(ConstView<T> v, double weight) const {
  return detail::parallel_total(this->size(), [&](Index i) {
    const double dual = v[i];
    return dual == 0 ? 0 : dual * (target_[i] + dual / (2 * weight * weights_[i]));
  });
}

template <class T>
void LeastSquares<T>::prox_conjugate(ConstView<T> v, Field<T> step, double weight,
                                     View<T> out) const {
  const auto kernel = kernels::table<T>().function.quadratic_prox_conjugate;
  detail::parallel_ranges(this->size(), [&](Index begin, Index end) {
    kernel(target_.field(), scaled(weights_.field(), weight), step, v.data(), out.data(), begin,
           end);
  });
}

template class LeastSquares<float>;
template class LeastSquares<double>;

}  // namespace edgewise
