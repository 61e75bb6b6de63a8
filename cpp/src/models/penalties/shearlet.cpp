#include "edgewise/operators/shearlet.hpp"

#include "models/penalties/parts.hpp"

namespace edgewise::detail {
namespace {

/// The absolute values of a frame's coefficients. The low-pass band is free.
template <class T>
Regulariser<T> shearlets(const Space<T>& space, const PenaltyRequest<T>& request) {
  require(space.axes == 2, "shearlet takes pictures with two axes besides the channels, not ",
          to_string(space.shape));
  const OperatorPtr<T> frame = shearlet<T>(space.shape[0], space.shape[1], request.scales);
  Buffer<T> prices(frame->rows());
  T* band = prices.data() + space.cells();
  // Halving the price with each coarser scale matches the sizes that edges give the coefficients.
  for (Index scale = 0; scale < request.scales; ++scale) {
    const double price = std::exp2(scale + 1 - request.scales);
    band = std::fill_n(band, (Index{8} << (scale / 2)) * space.cells(),
                       static_cast<T>(price * request.weights[0]));
  }
  return one_term<T>(
      {1, std::make_shared<GroupNorm<T>>(space.channels, frame->rows(), std::move(prices)),
       space.on_each_channel(frame)});
}

}  // namespace

extern const PenaltyKind kShearletKind = {.in_float = shearlets<float>,
                                          .in_double = shearlets<double>,
                                          .order = 0,
                                          .price = 0.25,
                                          .takes_grids = false,
                                          .is_periodic = true};

}  // namespace edgewise::detail
