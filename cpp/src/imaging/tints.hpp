#pragma once

#include "edgewise/imaging/restoration.hpp"
#include "imaging/holes.hpp"

namespace edgewise::imaging::detail {

/// Colour from fragments and a grey picture (Fornasier, eq. 2.91).
///
/// The grey picture fixes one mixture of the colours at each pixel. What is left, the tint, is
/// filled in from the fragments, and may change cheaply where the grey picture does.
template <class T>
class Tints {
 public:
  /// `lacking` marks the cells that lack a colour.
  Tints(const Picture<T>& picture, const Marks& lacking, ConstView<double> grey);

  /// Tints have one channel fewer than colours.
  Buffer<T> from_colours(ConstView<T> colours) const;
  Buffer<T> to_colours(ConstView<T> tints) const;
  /// Of a penalty on the tints, for each cell.
  const Values<T>& weights() const { return weights_; }

 private:
  Index channels_;
  /// The level that all channels have where there is no tint.
  Buffer<T> neutral_;
  /// An orthonormal row for each tint.
  std::vector<double> axes_;
  Values<T> weights_;
};

}  // namespace edgewise::imaging::detail
