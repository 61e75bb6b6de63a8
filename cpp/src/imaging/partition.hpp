#pragma once

#include "edgewise/imaging/segmentation.hpp"

// Solvers for a checked partition whose costs are finite and count from each cell's least.
namespace edgewise::imaging::detail {

template <class T>
Segmentation<T> threshold_rof(const Partition<T>& problem, const Options<T>& options);

/// Leaves the labels empty.
template <class T>
Result<T> relax_potts(const Partition<T>& problem, const Options<T>& options);

}  // namespace edgewise::imaging::detail
