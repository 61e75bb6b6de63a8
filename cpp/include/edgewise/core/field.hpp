#pragma once

#include <cstdint>

// Plain data only: the vector kernels include this header once per instruction set.
namespace edgewise {

using Index = std::int64_t;

/// One number per entry: `scale * entries[i]`, or `scale` everywhere if `entries` is null.
template <class T>
struct Field {
  T scale;
  const T* entries = nullptr;
};

}  // namespace edgewise
