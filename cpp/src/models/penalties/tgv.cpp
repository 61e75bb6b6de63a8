#include "edgewise/operators/algebra.hpp"
#include "models/penalties/parts.hpp"

namespace edgewise::detail {
namespace {

/// The least |D x - v| + alpha |D v| over fields v, which follow x among the unknowns.
template <class T>
Regulariser<T> tgv(const Space<T>& space, const PenaltyRequest<T>& request) {
  const double alpha = positive_setting("alpha", request.alpha, space.bend_length);
  const TgvOperators<T> ops = space.tgv();
  Regulariser<T> made = one_term(cell_norms(space, request.weights, ops.first));
  made.terms.add(alpha * ops.factor, cell_norms(space, request.weights, ops.second).function,
                 ops.second);
  made.to_values = leading<T>(space.whole_shape(), ops.first->columns());
  return made;
}

}  // namespace

extern const PenaltyKind kTgvKind = {.in_float = tgv<float>, .in_double = tgv<double>};

}  // namespace edgewise::detail
