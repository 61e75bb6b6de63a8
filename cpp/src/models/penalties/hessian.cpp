#include "models/penalties/parts.hpp"

namespace edgewise::detail {
namespace {

/// The Frobenius norm of the second derivatives.
template <class T>
Regulariser<T> hessian(const Space<T>& space, const PenaltyRequest<T>& request) {
  return one_term(cell_norms(space, request.weights, space.hessian()), space.side);
}

}  // namespace

extern const PenaltyKind kHessianKind = {
    .in_float = hessian<float>, .in_double = hessian<double>, .reach = 2, .order = 2, .price = 0.5};

}  // namespace edgewise::detail
