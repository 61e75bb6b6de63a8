#pragma once

#include "edgewise/learning/dictionary.hpp"

// Dictionaries of square atoms on grey pictures. Atoms explain the patches less their means or, if
// they are `convolutional`, add up to the whole picture less a blur.
namespace edgewise::learning {

template <class T>
struct Patchwork {
  Index rows;
  Index columns;
  ConstView<T> samples;
  /// Of the atoms.
  Index side;
  bool convolutional = false;
};

struct CodingWeights {
  double noise_level;
  double for_denoising;
  /// Larger, so that no atom learns the noise.
  double for_learning;
};

/// The weights that suit the noise in a picture.
template <class T>
CodingWeights coding_weights(const Patchwork<T>& picture);

/// Rebuilds the picture from its sparse codes, averaging where patches overlap. It is the result's
/// x.
template <class T>
Result<T> denoise(const Patchwork<T>& picture, ConstView<T> atoms, double weight,
                  const Options<T>& options = {});

/// As `learn`, from all of the picture.
template <class T>
Result<T> learn_patches(const Patchwork<T>& picture, View<T> atoms, double weight,
                        const Options<T>& options = {});

}  // namespace edgewise::learning
