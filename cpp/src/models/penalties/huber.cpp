#include "models/penalties/parts.hpp"

namespace edgewise::detail {
namespace {

/// The norm of the gradient, rounded off below delta.
template <class T>
Regulariser<T> huber(const Space<T>& space, const PenaltyRequest<T>& request) {
  const double delta = positive_setting("delta", request.delta, request.typical_slope);
  const OperatorPtr<T> op = space.gradient();
  const Index cells = space.cells();
  const Values<T> bends =
      per_entry<T>(space, T{1}, cells, [&](double, double measure) { return delta * measure; });
  return one_term<T>(
      {1, std::make_shared<GroupNorm<T>>(op->rows() / cells, cells, request.weights, bends), op});
}

}  // namespace

extern const PenaltyKind kHuberKind = {
    .in_float = huber<float>, .in_double = huber<double>, .reach = 1, .of_gradient = true};

}  // namespace edgewise::detail
