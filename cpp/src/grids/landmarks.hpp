#pragma once

#include <vector>

#include "edgewise/grids/grid.hpp"

namespace edgewise::detail {

/// A few numbers that tell a grid from any other.
inline std::vector<double> landmarks(const Grid& grid) {
  std::vector<double> numbers(grid.shape().begin(), grid.shape().end());
  numbers.push_back(grid.geographic() ? 1 : 0);
  for (const Index cell : {Index{0}, grid.size() - 1}) {
    const Point center = grid.center(cell);
    numbers.insert(numbers.end(), center.begin(), center.begin() + grid.dimensions());
    numbers.push_back(grid.measure(cell));
  }
  // Libraries on different machines may round the last bits differently.
  for (double& number : numbers) number = static_cast<float>(number);
  return numbers;
}

}  // namespace edgewise::detail
