#include "edgewise/operators/algebra.hpp"
#include "models/penalties/parts.hpp"

namespace edgewise::detail {
namespace {

/// The absolute value of each difference.
template <class T>
Regulariser<T> tv_aniso(const Space<T>& space, const PenaltyRequest<T>& request) {
  const Index parts = space.is_complex ? 2 : 1;
  const OperatorPtr<T> op = space.is_complex
                                ? space.on_each_channel(std::make_shared<Gradient<T>>(space.shape))
                                : space.gradient();
  const Index groups = op->rows() / parts;
  const Values<T> weights =
      request.weights.is_constant()
          ? request.weights
          : per_entry(space, request.weights, groups, [](double weight, double) { return weight; });
  return one_term<T>({1, std::make_shared<GroupNorm<T>>(parts, groups, weights), op});
}

}  // namespace

extern const PenaltyKind kTvAnisoKind = {.in_float = tv_aniso<float>,
                                         .in_double = tv_aniso<double>,
                                         .reach = 1,
                                         .price = 0.8,
                                         .of_gradient = true};

}  // namespace edgewise::detail
