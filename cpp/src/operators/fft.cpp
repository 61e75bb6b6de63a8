#include "operators/fft.hpp"

// Threads come from our own shards, and iterations should find their plans ready.
#define POCKETFFT_NO_MULTITHREADING
#define POCKETFFT_CACHE_SIZE 16
#include <pocketfft_hdronly.h>

#include "core/parallel.hpp"
#include "operators/vector_fft.hpp"

namespace edgewise::detail {
namespace {

std::size_t extent(Index count) { return static_cast<std::size_t>(count); }

template <class Item>
pocketfft::stride_t row_strides(Index length) {
  return {length * Index{sizeof(Item)}, sizeof(Item)};
}

Shape halved(Shape shape) {
  shape.back() = shape.back() / 2 + 1;
  return shape;
}

}  // namespace

template <class T>
void fft(const Shape& shape, Index axes, bool forward, std::complex<T>* data) {
  Index outer = 1;
  for (Index axis = 0; axis < axes; outer *= shape[axis++]) {
    const Index length = shape[axis];
    const Index inner = element_count(shape) / (outer * length);
    if (length == 1) continue;
    if (const auto fast = VectorFft<T>::find(length, inner > 1 ? inner : outer)) {
      fast->transform(outer, inner, forward, data);
      continue;
    }
    constexpr Index kItem = sizeof(std::complex<T>);
    const pocketfft::stride_t strides = {length * inner * kItem, inner * kItem, kItem};
    const bool by_outer = outer >= inner;
    const auto shard = [&](Index begin, Index end) {
      if (begin == end) return;
      std::complex<T>* part = data + begin * (by_outer ? length * inner : 1);
      pocketfft::c2c({extent(by_outer ? end - begin : outer), extent(length),
                      extent(by_outer ? inner : end - begin)},
                     strides, strides, {1}, forward, part, part, T{1});
    };
    parallel_ranges(std::max(outer, inner), shard, length * std::min(outer, inner));
  }
}

template <class T>
void real_fft(const Shape& shape, const T* samples, std::complex<T>* spectra) {
  const Index length = shape.back();
  const Index half = length / 2 + 1;
  const auto shard = [&](Index begin, Index end) {
    pocketfft::r2c({extent(end - begin), extent(length)}, row_strides<T>(length),
                   row_strides<std::complex<T>>(half), std::size_t{1}, true,
                   samples + begin * length, spectra + begin * half, T{1});
  };
  const Index rows = element_count(shape) / length;
  const auto fast = VectorFft<T>::find(length, rows);
  fast ? fast->real_rows(rows, samples, spectra) : parallel_ranges(rows, shard, length);
  fft(halved(shape), std::ssize(shape) - 1, true, spectra);
}

template <class T>
void inverse_real_fft(const Shape& shape, std::complex<T>* spectra, T* samples) {
  const Index length = shape.back();
  const Index half = length / 2 + 1;
  fft(halved(shape), std::ssize(shape) - 1, false, spectra);
  const auto shard = [&](Index begin, Index end) {
    pocketfft::c2r({extent(end - begin), extent(length)}, row_strides<std::complex<T>>(half),
                   row_strides<T>(length), std::size_t{1}, false, spectra + begin * half,
                   samples + begin * length, T{1});
  };
  const Index rows = element_count(shape) / length;
  const auto fast = VectorFft<T>::find(length, rows);
  fast ? fast->inverse_real_rows(rows, spectra, samples) : parallel_ranges(rows, shard, length);
}

Index fast_fft_length(Index length) {
  return static_cast<Index>(pocketfft::detail::util::good_size_real(extent(length)));
}

template void fft(const Shape&, Index, bool, std::complex<float>*);
template void fft(const Shape&, Index, bool, std::complex<double>*);
template void real_fft(const Shape&, const float*, std::complex<float>*);
template void real_fft(const Shape&, const double*, std::complex<double>*);
template void inverse_real_fft(const Shape&, std::complex<float>*, float*);
template void inverse_real_fft(const Shape&, std::complex<double>*, double*);

}  // namespace edgewise::detail
