#include "edgewise/functions/log_penalty.hpp"
#include "models/penalties/parts.hpp"

namespace edgewise::detail {
namespace {

/// delta log(1 + |gradient / delta|^2). Its steepest slope is that of TV, so one weight suits both.
template <class T>
Regulariser<T> logarithm(const Space<T>& space, const PenaltyRequest<T>& request) {
  const double delta = positive_setting("delta", request.delta, 10 * request.typical_slope);
  const OperatorPtr<T> op = space.gradient();
  return one_term<T>({2 * delta * request.weights[0],
                      log_penalty<T>(op->rows() / space.cells(), space.cells(), delta), op});
}

}  // namespace

extern const PenaltyKind kLogKind = {.in_float = logarithm<float>,
                                     .in_double = logarithm<double>,
                                     .price = 1.3,
                                     .is_convex = false,
                                     .takes_grids = false};

}  // namespace edgewise::detail
