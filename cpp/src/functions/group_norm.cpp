#include "edgewise/functions/group_norm.hpp"

#include "core/parallel.hpp"
#include "kernels/table.hpp"

namespace edgewise {

template <class T>
GroupNorm<T>::GroupNorm(Index components, Index groups, Values<T> weights, Values<T> delta)
    : Function<T>(element_count({components, groups})),
      components_(components),
      weights_(std::move(weights)),
      delta_(std::move(delta)) {
  weights_.require_size(groups, "weights");
  delta_.require_size(groups, "delta");
  detail::require(weights_.min() >= 0, "weights must not be negative");
  detail::require(delta_.min() >= 0, "delta must not be negative");
}

template <class T>
std::string GroupNorm<T>::name() const {
  if (delta_.max() > 0) return "Huber";
  return components_ == 1 ? "L1" : "L21";
}

template <class T>
kernels::Groups<T> GroupNorm<T>::groups(double weight) const {
  return {step_groups(), components_, scaled(weights_.field(), weight), delta_.field()};
}

template <class T>
double GroupNorm<T>::value(ConstView<T> x) const {
  const auto kernel = kernels::table<T>().function.group_value;
  return detail::parallel_sum(step_groups(), [&](Index begin, Index end) {
    return kernel(groups(), x.data(), begin, end);
  });
}

template <class T>
double GroupNorm<T>::lipschitz() const {
  if (delta_.min() == 0) return kInfinity;
  double largest = 0;
  for (Index i = 0; i < step_groups(); ++i)
    largest = std::max<double>(largest, weights_[i] / delta_[i]);
  return largest;
}

template <class T>
void GroupNorm<T>::gradient(ConstView<T> x, View<T> out) const {
  const auto kernel = kernels::table<T>().function.group_gradient;
  detail::parallel_ranges(step_groups(), [&](Index begin, Index end) {
    kernel(groups(), x.data(), out.data(), begin, end);
  });
}

template <class T>
void GroupNorm<T>::prox(ConstView<T> x, Field<T> step, View<T> out) const {
  const auto kernel = kernels::table<T>().function.group_prox;
  detail::parallel_ranges(step_groups(), [&](Index begin, Index end) {
    kernel(groups(), step, x.data(), out.data(), begin, end);
  });
}

template <class T>
double GroupNorm<T>::conjugate(ConstView<T> v, double weight) const {
  const auto kernel = kernels::table<T>().function.group_conjugate;
  return detail::parallel_sum(step_groups(), [&](Index begin, Index end) {
    return kernel(groups(weight), v.data(), begin, end);
  });
}

template <class T>
void GroupNorm<T>::prox_conjugate(ConstView<T> v, Field<T> step, double weight, View<T> out) const {
  const auto kernel = kernels::table<T>().function.group_prox_conjugate;
  detail::parallel_ranges(step_groups(), [&](Index begin, Index end) {
    kernel(groups(weight), step, v.data(), out.data(), begin, end);
  });
}

template class GroupNorm<float>;
template class GroupNorm<double>;

}  // namespace edgewise
