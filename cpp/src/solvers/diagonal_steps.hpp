#pragma once

#include "operators/slab.hpp"
#include "solvers/terms.hpp"

namespace edgewise::detail {

/// Steps for one dualised term (Pock and Chambolle 2011), with |sqrt(sigma) A / sqrt(stiffness)|
/// below 1. Both may be multiplied by the same number. Primal steps of one over the sum of all
/// terms' stiffness are then safe.
template <class T>
struct DiagonalSteps {
  /// `evenness` times the mean stiffness is added to every unknown's.
  DiagonalSteps(const PlacedTerm<T>& term, double evenness, const Slab& slab = {});

  DiagonalSteps(ConstView<T> sigma, ConstView<T> stiffness)
      : sigma(Buffer<T>::copy_of(sigma)), stiffness(Buffer<T>::copy_of(stiffness)) {}

  void multiply(double factor);

  Buffer<T> sigma;
  Buffer<T> stiffness;
};

/// Finding steps takes three products or more, so the solves of a search share them. They depend
/// on a term's operator and on the weights of its squares, but not on its data or its weight.
template <class T>
class SharedSteps {
 public:
  DiagonalSteps<T> of(const PlacedTerm<T>& term);

 private:
  std::vector<std::pair<PlacedTerm<T>, DiagonalSteps<T>>> known_;
};

/// Gives entries that must share a step the largest of their values.
template <class T>
void share_largest(View<T> values, Index groups);

}  // namespace edgewise::detail
