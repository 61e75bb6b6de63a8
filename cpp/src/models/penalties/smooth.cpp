#include "edgewise/functions/least_squares.hpp"
#include "models/penalties/parts.hpp"

namespace edgewise::detail {
namespace {

/// Half the squared gradient.
template <class T>
Regulariser<T> smooth(const Space<T>& space, const PenaltyRequest<T>& request) {
  const OperatorPtr<T> op = space.gradient();
  const Values<T> weights =
      per_entry(space, request.weights, op->rows(),
                [](double weight, double measure) { return weight / measure; });
  return one_term<T>({1, std::make_shared<LeastSquares<T>>(op->rows(), T{0}, weights), op},
                     1 / request.typical_slope);
}

}  // namespace

extern const PenaltyKind kSmoothKind = {.in_float = smooth<float>,
                                        .in_double = smooth<double>,
                                        .reach = 1,
                                        .price = 2,
                                        .of_gradient = true,
                                        .is_quadratic = true};

}  // namespace edgewise::detail
