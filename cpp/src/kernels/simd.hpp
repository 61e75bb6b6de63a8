#pragma once

#include "kernels/table.hpp"

#ifdef __SSE2__
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

// A thin layer over the compiler's vector types. EDGEWISE_ISA names the instruction set that this
// translation unit is compiled for, which keeps its copies apart from the others'.
namespace edgewise::kernels::EDGEWISE_ISA {

#ifdef __AVX512F__
inline constexpr int kVectorBytes = 64;
#elif defined(__AVX2__)
inline constexpr int kVectorBytes = 32;
#else
inline constexpr int kVectorBytes = 16;
#endif

template <class T, int Count>
struct VectorOf {
  typedef T Type __attribute__((vector_size(Count * sizeof(T))));  // NOLINT(modernize-use-using)
};

template <class T>
inline constexpr int kWidth = kVectorBytes / sizeof(T);
template <class T, int Count = kWidth<T>>
using Vec = typename VectorOf<T, Count>::Type;

template <class T>
inline constexpr bool kSingle = sizeof(T) == sizeof(float);
template <class T>
inline constexpr T kTiny = kSingle<T> ? __FLT_MIN__ : __DBL_MIN__;
template <class T>
inline constexpr T kEpsilon = kSingle<T> ? __FLT_EPSILON__ : __DBL_EPSILON__;

/// Integers as wide as T, which is also what comparisons give.
template <class T>
using Integers = decltype(Vec<T>{} < Vec<T>{});

template <class T>
bool any(Integers<T> mask) {
  bool found = false;
  for (int lane = 0; lane < kWidth<T>; ++lane) found |= mask[lane] != 0;
  return found;
}

template <class T>
Vec<T> splat(T value) {
  return value - Vec<T>{};
}

template <class V>
V load_as(const void* address) {
  V value;
  __builtin_memcpy(&value, address, sizeof value);
  return value;
}

/// The given lanes of a, followed by b.
template <int... Lane, class V>
V shuffle(V a, V b) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, Lane...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){Lane...});
#endif
}

template <class V>
V min(V a, V b) {
  return a < b ? a : b;
}
template <class V>
V max(V a, V b) {
  return a > b ? a : b;
}
template <class V>
V abs(V a) {
  return max(a, -a);
}

#ifdef __AVX512F__
inline Vec<float> sqrt(Vec<float> a) { return _mm512_sqrt_ps(a); }
inline Vec<double> sqrt(Vec<double> a) { return _mm512_sqrt_pd(a); }
#elif defined(__AVX2__)
inline Vec<float> sqrt(Vec<float> a) { return _mm256_sqrt_ps(a); }
inline Vec<double> sqrt(Vec<double> a) { return _mm256_sqrt_pd(a); }
#elif defined(__SSE2__)
inline Vec<float> sqrt(Vec<float> a) { return _mm_sqrt_ps(a); }
inline Vec<double> sqrt(Vec<double> a) { return _mm_sqrt_pd(a); }
#elif defined(__aarch64__)
inline Vec<float> sqrt(Vec<float> a) { return vsqrtq_f32(a); }
inline Vec<double> sqrt(Vec<double> a) { return vsqrtq_f64(a); }
#else
template <class V>
V sqrt(V a) {
  for (unsigned lane = 0; lane < sizeof a / sizeof a[0]; ++lane) a[lane] = __builtin_sqrt(a[lane]);
  return a;
}
#endif

/// 1 / sqrt(a) to a few units in the last place, for a > 0.
template <class T>
Vec<T> inverse_sqrt(Vec<T> a) {
#ifdef __AVX512F__
  const auto refine = [a](Vec<T> guess) {
    return guess + (T{0.5} * guess) * (T{1} - a * guess * guess);
  };
  if constexpr (kSingle<T>) {
    return refine(_mm512_rsqrt14_ps(a));
  } else {
    return refine(refine(_mm512_rsqrt14_pd(a)));
  }
#else
  return T{1} / sqrt(a);
#endif
}

/// 0, 1, 2, ...
template <class T>
Vec<T> iota() {
  Vec<T> lanes{};
  for (int lane = 0; lane < kWidth<T>; ++lane) lanes[lane] = static_cast<T>(lane);
  return lanes;
}

/// from[at], for indices of 32 bits or as wide as T.
template <class T, class Indices>
Vec<T> gather(const T* from, Indices at) {
#ifdef __AVX512F__
  if constexpr (kSingle<T>)
    return _mm512_i32gather_ps(reinterpret_cast<__m512i>(at), from, sizeof(T));
  else if constexpr (sizeof at == kVectorBytes)
    return _mm512_i64gather_pd(reinterpret_cast<__m512i>(at), from, sizeof(T));
  else
    return _mm512_i32gather_pd(reinterpret_cast<__m256i>(at), from, sizeof(T));
#elif defined(__AVX2__)
  if constexpr (kSingle<T>)
    return _mm256_i32gather_ps(from, reinterpret_cast<__m256i>(at), sizeof(T));
  else if constexpr (sizeof at == kVectorBytes)
    return _mm256_i64gather_pd(from, reinterpret_cast<__m256i>(at), sizeof(T));
  else
    return _mm256_i32gather_pd(from, reinterpret_cast<__m128i>(at), sizeof(T));
#else
  Vec<T> values{};
  for (int lane = 0; lane < kWidth<T>; ++lane) values[lane] = load_as<T>(from + at[lane]);
  return values;
#endif
}

/// All lanes of a vector.
template <class T>
struct Whole {
  static constexpr int first = 0;
  static constexpr int end = kWidth<T>;

  Vec<T> load(const T* address) const { return load_as<Vec<T>>(address); }
  void store(T* address, Vec<T> value) const { __builtin_memcpy(address, &value, sizeof value); }
  Vec<T> select(Vec<T> inside, Vec<T> /*outside*/) const { return inside; }
};

/// Lanes [first, end) of a vector. The others load as zero and touch no memory.
template <class T>
struct Part {
  int first;
  int end;

#ifdef __AVX512F__
  unsigned mask() const { return (1U << end) - (1U << first); }
  Vec<T> load(const T* address) const {
    if constexpr (kSingle<T>)
      return _mm512_maskz_loadu_ps(mask(), address);
    else
      return _mm512_maskz_loadu_pd(mask(), address);
  }
  void store(T* address, Vec<T> value) const {
    if constexpr (kSingle<T>)
      _mm512_mask_storeu_ps(address, mask(), value);
    else
      _mm512_mask_storeu_pd(address, mask(), value);
  }
  Vec<T> select(Vec<T> inside, Vec<T> outside) const {
    if constexpr (kSingle<T>)
      return _mm512_mask_blend_ps(mask(), outside, inside);
    else
      return _mm512_mask_blend_pd(mask(), outside, inside);
  }
#else
  auto mask() const {
    return (iota<T>() >= static_cast<T>(first)) & (iota<T>() < static_cast<T>(end));
  }
  Vec<T> select(Vec<T> inside, Vec<T> outside) const { return mask() ? inside : outside; }
#ifdef __AVX2__
  Vec<T> load(const T* address) const {
    if constexpr (kSingle<T>)
      return _mm256_maskload_ps(address, reinterpret_cast<__m256i>(mask()));
    else
      return _mm256_maskload_pd(address, reinterpret_cast<__m256i>(mask()));
  }
  void store(T* address, Vec<T> value) const {
    if constexpr (kSingle<T>)
      _mm256_maskstore_ps(address, reinterpret_cast<__m256i>(mask()), value);
    else
      _mm256_maskstore_pd(address, reinterpret_cast<__m256i>(mask()), value);
  }
#else
  Vec<T> load(const T* address) const {
    Vec<T> value{};
    for (int lane = first; lane < end; ++lane) value[lane] = load_as<T>(address + lane);
    return value;
  }
  void store(T* address, Vec<T> value) const {
    for (int lane = first; lane < end; ++lane) address[lane] = value[lane];
  }
#endif
#endif
};

template <class T, class Lanes>
Vec<T> read(Lanes lanes, Field<T> field, Index i) {
  return field.entries != nullptr ? field.scale * lanes.load(field.entries + i)
                                  : splat(field.scale);
}

/// Calls body(lanes, i) for the vectors that tile [begin, end).
template <class T, class Body>
[[gnu::flatten]] void for_lanes(Index begin, Index end, Body body) {
  Index i = begin;
  for (; i + kWidth<T> <= end; i += kWidth<T>) body(Whole<T>{}, i);
  if (i < end) body(Part<T>{0, static_cast<int>(end - i)}, i);
}

template <class T, int Count>
T sum_lanes(Vec<T, Count> lanes) {
  T total = 0;
  for (int lane = 0; lane < Count; ++lane) total += lanes[lane];
  return total;
}

/// A sum of products kept in double, so that neither range nor digits are lost.
template <class T>
class Sum {
 public:
  void add(Vec<T> a, Vec<T> b) {
    for (int half = 0; half < kHalves; ++half) parts_[half] += widen(a, half) * widen(b, half);
  }
  void add(Vec<T> a, Vec<T> b, Vec<T> c) {
    for (int half = 0; half < kHalves; ++half) {
      parts_[half] += widen(a, half) * widen(b, half) * widen(c, half);
    }
  }
  double total() const { return sum_lanes<double, kWidth<double>>(parts_[0] + parts_[1]); }

 private:
  static constexpr int kHalves = kWidth<T> / kWidth<double>;
  static Vec<double> widen(Vec<T> a, int half) {
    const auto narrow =
        load_as<Vec<T, kWidth<double>>>(reinterpret_cast<const char*>(&a) + half * sizeof a / 2);
#ifdef __AVX512F__
    if constexpr (kSingle<T>) return _mm512_cvtps_pd(narrow);
#endif
    return __builtin_convertvector(narrow, Vec<double>);
  }
  Vec<double> parts_[2] = {};
};

}  // namespace edgewise::kernels::EDGEWISE_ISA
