#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <string>
#include <vector>

#include "edgewise/core/field.hpp"

namespace edgewise {

/// Extents of an array whose last axis is contiguous.
using Shape = std::vector<Index>;

template <class T>
using View = std::span<T>;
template <class T>
using ConstView = std::span<const T>;

/// One entry in a row of a sparse matrix.
struct SparseEntry {
  Index column;
  double value;
};

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// Throws if an extent is negative or the product overflows.
Index element_count(const Shape& shape);
std::string to_string(const Shape& shape);

}  // namespace edgewise
