#pragma once

#include <complex>

#include "edgewise/core/types.hpp"

// Threaded fast Fourier transforms, none of them normalised. What VectorFft does not take goes to
// pocketfft.
namespace edgewise::detail {

/// Transforms the first `axes` axes, in place.
template <class T>
void fft(const Shape& shape, Index axes, bool forward, std::complex<T>* data);

/// Transforms a real array into the part of its spectrum that determines it: the first length / 2 +
/// 1 numbers along the last axis.
template <class T>
void real_fft(const Shape& shape, const T* samples, std::complex<T>* spectrum);

/// It overwrites the spectrum.
template <class T>
void inverse_real_fft(const Shape& shape, std::complex<T>* spectrum, T* samples);

/// The next length that has small prime factors only.
Index fast_fft_length(Index length);

}  // namespace edgewise::detail
