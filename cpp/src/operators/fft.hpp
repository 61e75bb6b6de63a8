#pragma once

#include <complex>

#include "edgewise/core/types.hpp"

// Threaded fast Fourier transforms, none of them normalised.
namespace edgewise::detail {

/// Transforms the first `axes` axes, in place.
template <class T>
void fft(const Shape& shape, Index axes, bool forward, std::complex<T>* data);

/// Transforms real rows into the length / 2 + 1 numbers that determine their spectra.
template <class T>
void fft_rows(Index rows, Index length, const T* samples, std::complex<T>* spectra);

template <class T>
void inverse_fft_rows(Index rows, Index length, const std::complex<T>* spectra, T* samples);

/// The next length that has small prime factors only.
Index fast_fft_length(Index length);

}  // namespace edgewise::detail
