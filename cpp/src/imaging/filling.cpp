#include "imaging/filling.hpp"

#include "edgewise/imaging/denoise.hpp"
#include "imaging/selection.hpp"
#include "imaging/wavelet_filling.hpp"
#include "models/denoising/problem.hpp"
#include "operators/fft.hpp"

namespace edgewise::imaging::detail {
namespace {

/// Enough that no wave of the low-pass band, which costs nothing, fits into a hole.
Index scales_for(const Shape& shape, const Marks& holes) {
  const double width =
      2 * std::sqrt(range_of(nearest_unmarked(shape, holes).squared_distances).greatest);
  return 3 +
         std::ranges::count_if(std::array{10, 20, 40}, [&](int least) { return width > least; });
}

template <class T>
Restoration<T> fill_by_model(const Picture<T>& start, const Marks& gaps, PenaltyRequest<T> request,
                             Index margin, const Start<T>& earlier, Presentation<T> shown,
                             const Options<T>& options) {
  Shape scene = start.shape;
  Shape before(scene.size());
  Shape overhang(scene.size());
  if (kind_of(request).is_periodic) {
    for (std::size_t axis = 0; axis < scene.size(); ++axis) {
      scene[axis] = fast_fft_length(scene[axis] + 2 * margin);
      before[axis] = (scene[axis] - start.shape[axis]) / 2;
      overhang[axis] = -before[axis];
    }
    request.scales = scales_for(start.shape, in_every_channel(gaps, element_count(start.shape)));
  }
  const Selection view = Selection::window(scene, start.shape, before);
  const Space<T> space = picture_space<T>(start.channels, scene);
  const auto limits = [&](double free) {
    auto known = Buffer<T>::copy_of(start.samples);
    parallel_each(known.size(), [&](Index i) {
      if (gaps[i] != 0) known[i] = static_cast<T>(free);
    });
    Buffer<T> all(space.size(), static_cast<T>(free));
    view.paste(known, all);
    return Values<T>(std::move(all));
  };
  Model<T> model;
  model.add_block(kPicture, regulariser(space, request));
  model.penalise(kPicture, 1).bound(kPicture, limits(-kInfinity), limits(kInfinity));
  shown.arrange = [&, outer = shown.arrange](ConstView<T> x) {
    return outer(view.cut(model.values(kPicture, x)));
  };
  Guess<T> guess;
  guess.solve = earlier;
  return restore<T>(model, Selection::window(start.shape, scene, overhang).cut(start.samples),
                    guess, shown, options);
}

template <class T>
Restoration<T> fill_by_denoising(const Picture<T>& start, const Marks& gaps,
                                 const PenaltyRequest<T>& request, const Start<T>& earlier,
                                 const Presentation<T>& shown, const Options<T>& options) {
  // No pull of the penalty on a sample reaches this price, so the absolute misfit stays zero.
  const double spread = kind_of(request).is_quadratic ? spread_of(start.samples) : 1;
  const double price = static_cast<double>(2 * start.shape.size() + 1) * (spread > 0 ? spread : 1);
  Buffer<T> prices(gaps.size());
  parallel_each(gaps.size(),
                [&](Index i) { prices[i] = static_cast<T>(gaps[i] != 0 ? 0 : price); });
  Denoising<T> problem;
  problem.shape = start.shape;
  problem.channels = start.channels;
  problem.data = Values<T>(start.samples);
  problem.data_weights = std::move(prices);
  problem.noise = Noise::kImpulse;
  problem.penalty = request.kind;
  problem.weight = request.weights;
  problem.delta = request.delta.value_or(request.typical_slope);
  problem.alpha = request.alpha;
  Restoration<T> found;
  static_cast<Result<T>&>(found) =
      solve(problem, shown.options(options),
            earlier.x.size() == start.samples.size() ? earlier : Start<T>(start.samples));
  found.unknowns = shown.apply(found);
  return found;
}

}  // namespace

template <class T>
Restoration<T> fill_gaps(const Picture<T>& start, const Marks& gaps, PenaltyRequest<T> request,
                         Index margin, const Start<T>& earlier, const Presentation<T>& shown,
                         const Options<T>& options) {
  // The fused gap needs bounds on the gaps, and TGV may leave the range of the known samples.
  const bool lacks_gap = options.certify && request.kind == Penalty::kTgv;
  if (request.filters.empty() && has_fused_solvers(request.kind) && !lacks_gap)
    return fill_by_denoising(start, gaps, request, earlier, shown, options);
  // A job that began in an older format has the samples as its unknowns.
  const bool is_older = options.checkpoint != nullptr && options.checkpoint->format_version() < 3;
  if (request.filters.empty() && request.kind == Penalty::kCdf42 && !is_older &&
      std::ranges::max(gaps) != 0)
    return fill_by_wavelets(start, gaps, std::move(request), earlier, shown, options);
  return fill_by_model(start, gaps, std::move(request), margin, earlier, shown, options);
}

template Restoration<float> fill_gaps(const Picture<float>&, const Marks&, PenaltyRequest<float>,
                                      Index, const Start<float>&, const Presentation<float>&,
                                      const Options<float>&);
template Restoration<double> fill_gaps(const Picture<double>&, const Marks&, PenaltyRequest<double>,
                                       Index, const Start<double>&, const Presentation<double>&,
                                       const Options<double>&);

}  // namespace edgewise::imaging::detail
