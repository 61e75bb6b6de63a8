#pragma once

#include "edgewise/imaging/mri.hpp"

namespace edgewise::imaging::detail {

/// A scan's samples, as a transform that is not centred gives them.
template <class T>
class KSpace {
 public:
  explicit KSpace(const Scan<T>& scan);

  Index coils() const { return coils_; }
  /// Flat and ascending.
  const std::vector<Index>& places() const { return places_; }
  /// Of shape (2, coils, places).
  const Values<T>& samples() const { return samples_; }

  /// Each coil's blurred picture over the root of their summed squares.
  Buffer<T> estimate_maps() const;
  /// The size of a real or imaginary part in the outer tenth of the samples: mostly noise.
  double outer_size() const;

 private:
  /// Calls visit(axis, signed distance from zero frequency) for a flat place.
  template <class Visit>
  void for_frequencies(Index place, const Visit& visit) const;
  /// The sides of the fully sampled box around zero frequency, grown along all axes in turn.
  Shape full_centre() const;
  /// A window over that box, at a flat place; zero outside.
  double taper(Index place, const Shape& sides) const;

  Shape shape_;
  Index cells_;
  Index coils_;
  std::vector<Index> places_;
  Values<T> samples_;
};

/// The greatest Euclidean norm over the first axis.
template <class T>
double greatest_norm(ConstView<T> values, Index cells);

}  // namespace edgewise::imaging::detail
