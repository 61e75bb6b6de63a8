#pragma once

#include "edgewise/models/denoising.hpp"

namespace edgewise::detail {

/// Whether `solve` takes a Denoising with this penalty.
inline bool has_fused_solvers(Penalty penalty) { return penalty <= Penalty::kTgv; }

/// Whatever its penalty.
template <class T>
void check_denoising(const Denoising<T>& problem);

/// The standard deviation of white noise in the data; for counts, per root of the signal.
template <class T>
double deviation_of_noise(const Denoising<T>& problem);

Denoising<double> widened(const Denoising<float>& problem);

}  // namespace edgewise::detail
