#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/convolution.hpp"
#include "models/penalties/parts.hpp"

namespace edgewise::detail {
namespace {

/// The absolute responses of the user's filters, wherever they fit into the picture.
template <class T>
Regulariser<T> filters(const Space<T>& space, const PenaltyRequest<T>& request) {
  std::vector<OperatorPtr<T>> responses;
  for (const Kernel& filter : request.filters) {
    bool fits = std::ssize(filter.shape) == space.axes && !filter.taps.empty() &&
                std::ssize(filter.taps) == element_count(filter.shape);
    Shape outputs = space.shape;
    for (Index axis = 0; fits && axis < space.axes; ++axis) {
      outputs[axis] += 1 - filter.shape[axis];
      fits = outputs[axis] > 0;
    }
    require(fits, "filter ", responses.size(), " has shape ", to_string(filter.shape),
            ", which does not fit into ", to_string(space.shape));
    responses.push_back(valid_convolution<T>(with_first_axis(space.channels, outputs),
                                             Buffer<T>::copy_of(filter.taps),
                                             with_first_axis(1, filter.shape)));
  }
  const OperatorPtr<T> op = stacked(responses);
  return one_term<T>({request.weights[0], std::make_shared<GroupNorm<T>>(1, op->rows()), op});
}

}  // namespace

extern const PenaltyKind kFiltersKind = {.in_float = filters<float>,
                                         .in_double = filters<double>,
                                         .order = 0,
                                         .price = 0.5,
                                         .takes_grids = false};

}  // namespace edgewise::detail
