#include "edgewise/functions/box.hpp"

#include "core/parallel.hpp"
#include "kernels/table.hpp"

namespace edgewise {

template <class T>
Box<T>::Box(Index size, Values<T> lower, Values<T> upper)
    : Function<T>(size), lower_(std::move(lower)), upper_(std::move(upper)) {
  lower_.require_size(size, "the lower bound");
  upper_.require_size(size, "the upper bound");
  const Index distinct = lower_.is_constant() && upper_.is_constant() ? 1 : size;
  for (Index i = 0; i < distinct; ++i) {
    detail::require(lower_[i] <= upper_[i] && lower_[i] < kInfinity && upper_[i] > -kInfinity,
                    "no value lies between the lower bound ", lower_[i], " and the upper bound ",
                    upper_[i]);
  }
}

template <class T>
double Box<T>::value(ConstView<T> x) const {
  return detail::parallel_total(this->size(), [&](Index i) {
    return lower_[i] <= x[i] && x[i] <= upper_[i] ? 0 : kInfinity;
  });
}

template <class T>
void Box<T>::prox(ConstView<T> x, Field<T> /*step*/, View<T> out) const {
  const auto kernel = kernels::table<T>().function.clamp;
  detail::parallel_ranges(this->size(), [&](Index begin, Index end) {
    kernel(lower_.field(), upper_.field(), x.data(), out.data(), begin, end);
  });
}

template <class T>
double Box<T>::conjugate(ConstView<T> v, double /*weight*/) const {
  return detail::parallel_total(this->size(), [&](Index i) {
    const double dual = v[i];
    return dual == 0 ? 0 : dual * (dual > 0 ? upper_ : lower_)[i];
  });
}

template <class T>
void Box<T>::prox_conjugate(ConstView<T> v, Field<T> step, double /*weight*/, View<T> out) const {
  detail::parallel_each(this->size(), [&](Index i) {
    const T sigma = value_at(step, i);
    out[i] = v[i] - std::clamp(v[i], sigma * lower_[i], sigma * upper_[i]);
  });
}

template class Box<float>;
template class Box<double>;

}  // namespace edgewise
