#pragma once

#include <cstdint>

namespace edgewise::detail {

/// A number in [0, 1) that depends only on `key` (the SplitMix64 mixer), so that results are the
/// same on every platform and thread count.
inline double hashed_uniform(std::uint64_t key) {
  key = (key + 1) * 0x9e3779b97f4a7c15ULL;
  key = (key ^ (key >> 30U)) * 0xbf58476d1ce4e5b9ULL;
  key = (key ^ (key >> 27U)) * 0x94d049bb133111ebULL;
  return static_cast<double>((key ^ (key >> 31U)) >> 11U) * 0x1p-53;
}

}  // namespace edgewise::detail
