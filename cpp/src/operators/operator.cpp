#include "edgewise/operators/operator.hpp"

#include <utility>

#include "edgewise/core/error.hpp"
#include "operators/norm.hpp"

namespace edgewise {

template <class T>
Operator<T>::Operator(Shape range, Shape domain)
    : range_(std::move(range)),
      domain_(std::move(domain)),
      rows_(element_count(range_)),
      columns_(element_count(domain_)) {
  detail::require(rows_ > 0 && columns_ > 0, "an operator cannot be empty: it maps ",
                  to_string(domain_), " to ", to_string(range_));
}

template <class T>
double Operator<T>::norm() const {
  if (norm_ < 0) norm_ = compute_norm();
  return norm_;
}

template <class T>
double Operator<T>::compute_norm() const {
  return detail::scaled_norm<T>({1}, *this, {1});
}

template class Operator<float>;
template class Operator<double>;

}  // namespace edgewise
