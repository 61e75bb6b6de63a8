#pragma once

#include "edgewise/learning/dictionary.hpp"
#include "operators/vectors.hpp"

namespace edgewise::learning::detail {

using namespace edgewise::detail;

/// The misfit of a Coding, and its gradients.
template <class T>
class FactorModel {
 public:
  FactorModel(const Coding<T>& problem, Index atoms);

  Index samples() const { return samples_; }
  /// Returns the misfit, and keeps the residual for the calls below.
  double evaluate(ConstView<T> codes, ConstView<T> atoms);
  void code_gradient(ConstView<T> atoms, View<T> out);
  void atom_gradient(ConstView<T> codes, View<T> out);
  /// The lasso's duality gap in the codes, given their gradient.
  double code_gap(ConstView<T> codes, ConstView<T> gradient) const;

 private:
  static constexpr Index kGroups = 8;
  static constexpr Index kBand = 96;

  /// Brings `rows_` to the gradient with respect to codes * atoms.
  void spread();
  /// Calls body(begin, end) on runs of samples that stay in the cache.
  template <class Body>
  double sum_over_bands(const Body& body) const;

  const Coding<T>& problem_;
  Index atoms_;
  Index features_;
  Index samples_;
  Buffer<T> rows_;
  /// The residual, if there is an assembly; otherwise that is `rows_`.
  Buffer<T> assembled_;
  bool is_spread_ = true;
  Buffer<T> turned_atoms_;
  Buffer<T> partial_gradients_;
  const kernels::VectorKernels<T>& kernel_ = kernels::table<T>().vector;
};

}  // namespace edgewise::learning::detail
