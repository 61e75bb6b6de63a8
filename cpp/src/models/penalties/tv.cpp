#include "models/penalties/parts.hpp"

namespace edgewise::detail {
namespace {

/// The Euclidean norm of the gradient.
template <class T>
Regulariser<T> tv(const Space<T>& space, const PenaltyRequest<T>& request) {
  return one_term(cell_norms<T>(space, request.weights, space.gradient()));
}

}  // namespace

extern const PenaltyKind kTvKind = {
    .in_float = tv<float>, .in_double = tv<double>, .reach = 1, .of_gradient = true};

}  // namespace edgewise::detail
