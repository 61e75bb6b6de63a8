#include "models/penalties/parts.hpp"

namespace edgewise::detail {
namespace {

/// The absolute value of the Laplacian.
template <class T>
Regulariser<T> laplacian(const Space<T>& space, const PenaltyRequest<T>& request) {
  return one_term(cell_norms(space, request.weights, space.laplacian()), space.side);
}

}  // namespace

extern const PenaltyKind kLaplacianKind = {.in_float = laplacian<float>,
                                           .in_double = laplacian<double>,
                                           .reach = 1,
                                           .order = 2,
                                           .price = 0.6};

}  // namespace edgewise::detail
