#pragma once

#include "edgewise/models/denoising.hpp"
#include "kernels/table.hpp"
#include "operators/scratch.hpp"

namespace edgewise::detail {

/// A penalty on the gradient of an array with channels, for ranges of cells. Slopes and duals have
/// the shape (axes, channels, cells).
template <class T>
class SlopePenalty {
 public:
  /// The most cells that `sums` and `excess` take at once.
  static constexpr Index kChunk = 1024;

  struct Sums {
    double value = 0;
    double conjugate = 0;
    double pairing = 0;
  };

  SlopePenalty(kernels::Stencil<T> stencil, Index channels, Penalty kind, Coupling coupling,
               Field<T> weight, double delta);

  Index cells() const { return stencil_.cells; }
  Index channels() const { return channels_; }
  Index size() const { return stencil_.axes * channels_ * cells(); }
  const kernels::Stencil<T>& stencil() const { return stencil_; }
  /// True if `ascend` needs a single pass, and so can extrapolate.
  bool fused() const;

  /// dual = the proximal map of the conjugate at from + step * (gradient(x) - offset).
  /// `ascent` gives the arrays, the step and the momentum.
  void ascend(kernels::Ascent<T> ascent, Index begin, Index end) const;
  /// Applies the proximal map of the conjugate alone.
  void project(T step, T* dual, Index begin, Index end) const;

  /// The penalty of gradient(x) - offset, the conjugate at `dual`, and their inner product.
  Sums sums(const T* x, const T* offset, const T* dual, Index begin, Index end) const;
  /// The largest ratio of the dual's norm to the weight.
  double excess(const T* dual, Index begin, Index end) const;

 private:
  /// Calls visit(offset, groups) for each set of components that shares a Euclidean norm, in an
  /// array with `stride` between its components.
  template <class Visit>
  void for_groups(Index stride, Field<T> weight, const Visit& visit) const;
  kernels::Matrices<T> matrices(Index stride, T* work) const;

  kernels::Stencil<T> stencil_;
  Index channels_;
  Penalty kind_;
  Coupling coupling_;
  Field<T> weight_;
  T delta_;
  Scratch<T> slopes_;
  Scratch<T> rotations_;
};

}  // namespace edgewise::detail
