#include "edgewise/imaging/mri.hpp"

#include "edgewise/functions/least_squares.hpp"
#include "edgewise/operators/coil_encoding.hpp"
#include "imaging/kspace.hpp"
#include "imaging/restoring.hpp"

namespace edgewise::imaging {
namespace detail {
namespace {

Reconstruction<float> mri_in_double(const Scan<float>& scan, const MriSettings& settings,
                                    const Options<float>& options, const Guess<float>& guess) {
  const auto kspace = Buffer<double>::copy_of(scan.kspace);
  const auto maps = Buffer<double>::copy_of(scan.coil_maps);
  Reconstruction<float> narrow;
  static_cast<Restoration<float>&>(narrow) = in_double(options, guess, [&](const auto&... rest) {
    Reconstruction<double> wide =
        mri<double>({scan.shape, kspace, scan.mask, maps}, settings, rest...);
    narrow.coil_maps = Buffer<float>::copy_of(wide.coil_maps);
    return std::move(static_cast<Restoration<double>&>(wide));
  });
  return narrow;
}

}  // namespace
}  // namespace detail

template <class T>
Reconstruction<T> mri(const Scan<T>& scan, const MriSettings& settings, const Options<T>& options,
                      const AnyGuess<T>& guess) {
  using namespace detail;
  const KSpace<T> kspace(scan);
  if constexpr (std::is_same_v<T, float>) {
    if (!suits_float(kspace.samples().entries()))
      return mri_in_double(scan, settings, options, guess);
  }
  require(scan.coil_maps.empty() || scan.coil_maps.size() == scan.kspace.size(), "coil_maps has ",
          scan.coil_maps.size(), " entries, but kspace ", scan.kspace.size());
  Reconstruction<T> found;
  found.coil_maps =
      scan.coil_maps.empty() ? kspace.estimate_maps() : Buffer<T>::copy_of(scan.coil_maps);
  Space<T> space = picture_space<T>(2, scan.shape);
  space.is_complex = true;
  const double gain = greatest_norm<T>(found.coil_maps, space.cells());
  require(std::isfinite(gain), "the coil maps hold NaN or infinity");
  require(gain > 0, "the coil maps are zero everywhere");
  const OperatorPtr<T> encoding =
      coil_encoding<T>(scan.shape, Values<T>(ConstView<T>(found.coil_maps)), kspace.places());

  Buffer<T> zero_filled(space.size());
  check_picture<T>({scan.shape, zero_filled, 2}, guess);
  encoding->adjoint(kspace.samples().entries(), zero_filled);
  assign(zero_filled, times(1 / (gain * gain), zero_filled));
  PenaltyRequest<T> request(settings.penalty);
  request.typical_slope = typical_picture_slope(greatest_norm<T>(zero_filled, space.cells()));
  const double level = settings.weight ? 0 : kspace.outer_size();
  const double unit = kind_of(request).is_quadratic ? 2 * request.typical_slope : 1;
  const double weight = settings.weight.value_or(0.15 * gain * level / unit);

  Model<T> model;
  model.add_block(kPicture, regulariser(space, request));
  model.add(1, std::make_shared<LeastSquares<T>>(encoding->rows(), kspace.samples()),
            model.on(kPicture, encoding));
  model.penalise(kPicture, weight);
  static_cast<Restoration<T>&>(found) =
      restore<T>(model, guess.picture.empty() ? zero_filled : guess.picture, guess,
                 {[&](ConstView<T> x) { return model.values(kPicture, x); }}, options);
  found.weight = weight;
  if (!settings.weight) found.noise_level = level;
  return found;
}

template Reconstruction<float> mri(const Scan<float>&, const MriSettings&, const Options<float>&,
                                   const Guess<float>&);
template Reconstruction<double> mri(const Scan<double>&, const MriSettings&, const Options<double>&,
                                    const Guess<double>&);

}  // namespace edgewise::imaging
