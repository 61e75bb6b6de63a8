#pragma once

#include <algorithm>
#include <span>

namespace edgewise::detail {

/// The upper median of at least one value. It reorders the values.
inline double median_of(std::span<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

}  // namespace edgewise::detail
