#pragma once

#include "edgewise/core/values.hpp"
#include "edgewise/operators/operator.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise::learning {

/// |assembly(codes * atoms) - data|^2 / 2 + weight * |codes|_1. The codes have a row for each
/// sample, and the atoms one of `features` entries each.
template <class T>
struct Coding {
  ConstView<T> data;
  Index features;
  double weight;
  /// Null if the data are the samples themselves. The transposed `patches` with overhang make the
  /// model convolutional.
  OperatorPtr<T> assembly = nullptr;
};

/// The codes for given atoms, by FISTA and with a true gap.
template <class T>
Result<T> encode(const Coding<T>& problem, ConstView<T> atoms, const Options<T>& options = {});

/// Improves the atoms in place, within the unit ball, by inertial PALM; `x` holds the codes. The
/// problem is not convex: the residual bounds what the codes alone, plus the atoms alone, could
/// still gain.
template <class T>
Result<T> learn(const Coding<T>& problem, View<T> atoms, const Options<T>& options = {});

}  // namespace edgewise::learning
