#include "kernels/simd.hpp"

// Traffic per entry: the value and a 2-byte step, both streamed, and one gathered load.
namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

constexpr int kPrefetchEntries = 512;

template <class T>
using Columns = Vec<std::int32_t, kWidth<T>>;

template <class T, class Step>
Columns<T> load_steps(const Step* steps) {
  const auto stored = load_as<Vec<Step, kWidth<T>>>(steps);
#ifdef __AVX512F__
  if constexpr (sizeof stored == 32 && sizeof(Step) == 2) {
    return reinterpret_cast<Columns<T>>(_mm512_cvtepi16_epi32(reinterpret_cast<__m256i>(stored)));
  }
#endif
#ifdef __AVX2__
  if constexpr (sizeof stored == 16 && sizeof(Step) == 2) {
    return reinterpret_cast<Columns<T>>(_mm256_cvtepi16_epi32(reinterpret_cast<__m128i>(stored)));
  }
#endif
  return __builtin_convertvector(stored, Columns<T>);
}

template <class T, bool Absolute, class Step>
void multiply_slice(const Slice<T>& slice, const Step* steps, const T* x, T* out) {
  constexpr int kVectors = kSliceRows / kWidth<T>;
  Columns<T> columns[kVectors];
  Vec<T> sums[kVectors] = {};
  for (int v = 0; v < kVectors; ++v) columns[v] = load_as<Columns<T>>(slice.header + v * kWidth<T>);
  const T* values = slice.values;
  for (int entry = 0; entry < slice.length; ++entry) {
    __builtin_prefetch(values + kPrefetchEntries);
    __builtin_prefetch(steps + kPrefetchEntries);
#pragma GCC unroll 8
    for (int v = 0; v < kVectors; ++v, values += kWidth<T>, steps += kWidth<T>) {
      columns[v] += load_steps<T>(steps);
      const auto value = load_as<Vec<T>>(values);
      sums[v] += (Absolute ? abs(value) : value) * gather(x, columns[v]);
    }
  }
  const std::int32_t* rows = slice.header + kSliceRows;
#ifdef __AVX512F__
  if constexpr (kSingle<T>) {
    const Part<T> filled = {0, slice.rows};
    _mm512_mask_i32scatter_ps(out, filled.mask(), _mm512_loadu_si512(rows), sums[0], sizeof(T));
    return;
  }
#endif
  T totals[kSliceRows];
  __builtin_memcpy(totals, sums, sizeof totals);
  for (int lane = 0; lane < slice.rows; ++lane) out[rows[lane]] = totals[lane];
}

template <class T, bool Absolute>
[[gnu::flatten]] void multiply(const Slice<T>* begin, const Slice<T>* end, const T* x, T* out) {
  for (const Slice<T>* slice = begin; slice != end; ++slice) {
    if (slice->long_steps == nullptr) {
      multiply_slice<T, Absolute>(*slice, slice->short_steps, x, out);
    } else {
      multiply_slice<T, Absolute>(*slice, slice->long_steps, x, out);
    }
  }
}

}  // namespace

template <class T>
SparseKernels<T> sparse_kernels() {
  return {multiply<T, false>, multiply<T, true>};
}

template SparseKernels<float> sparse_kernels();
template SparseKernels<double> sparse_kernels();

}  // namespace edgewise::kernels::EDGEWISE_ISA
