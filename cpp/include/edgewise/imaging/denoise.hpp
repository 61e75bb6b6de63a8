#pragma once

#include "edgewise/imaging/restoration.hpp"

namespace edgewise::imaging {

/// Takes every penalty. Those that `solve` takes in a Denoising stop on a true gap. The others
/// couple the channels and have no choice of method; wavelets, shearlets and "log" also need one
/// weight for all cells.
template <class T>
Restoration<T> denoise(const Denoising<T>& problem, const Options<T>& options = {},
                       const AnyGuess<T>& guess = {},
                       DenoisingMethod method = DenoisingMethod::kAutomatic);

/// The picture with the nearest known sample in place of each that is `missing`, which is a far
/// better first guess than any constant. There is one mark for each sample, or for each cell.
template <class T>
Buffer<T> fill_from_nearest(const Picture<T>& picture, ConstView<std::uint8_t> missing);

}  // namespace edgewise::imaging
