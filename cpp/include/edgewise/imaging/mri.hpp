#pragma once

#include "edgewise/imaging/restoration.hpp"

// Complex arrays have their real and imaginary parts along a first axis of 2.
namespace edgewise::imaging {

/// Cartesian measurements. The transform is unitary, with zero frequency and the picture's origin
/// at shape / 2. The arrays are borrowed.
template <class T>
struct Scan {
  /// Two or three axes.
  Shape shape;
  /// Of shape (2, coils, shape...).
  ConstView<T> kspace;
  /// Not zero where k-space was sampled; by default where any coil is not zero.
  ConstView<std::uint8_t> mask = {};  // NOLINT(readability-redundant-member-init)
  /// Like `kspace`. By default they come from its fully sampled centre.
  ConstView<T> coil_maps = {};  // NOLINT(readability-redundant-member-init)
};

struct MriSettings {
  /// Larger is smoother. By default it follows the size of the outermost samples.
  std::optional<double> weight = std::nullopt;
  /// Each takes the modulus, so the global phase does not matter.
  PenaltySettings penalty = {};
};

template <class T>
struct Reconstruction : Restoration<T> {
  Buffer<T> coil_maps;
};

/// Minimises |mask * fft(coil_maps * x) - kspace|^2 / 2 + weight * penalty(x) over complex x.
template <class T>
Reconstruction<T> mri(const Scan<T>& scan, const MriSettings& settings = {},
                      const Options<T>& options = {}, const AnyGuess<T>& guess = {});

}  // namespace edgewise::imaging
