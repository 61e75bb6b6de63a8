#include "tomography/folds.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/random.hpp"
#include "edgewise/tomography/invert.hpp"

namespace edgewise::tomography {
namespace {

std::vector<Index> counting(Index size) {
  std::vector<Index> numbers(size);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

/// For each row, the first row with an equal key.
template <class Keys>
std::vector<Index> first_equal(const Keys& keys) {
  std::vector<Index> order = counting(std::ssize(keys));
  std::ranges::stable_sort(order, [&](Index a, Index b) { return keys[a] < keys[b]; });
  std::vector<Index> first(order.size());
  for (std::size_t k = 0; k < order.size(); ++k) {
    const bool repeat = k > 0 && keys[order[k]] == keys[order[k - 1]];
    first[order[k]] = repeat ? first[order[k - 1]] : order[k];
  }
  return first;
}

/// To a hundred-thousandth of a degree, about a metre.
Point canonical_place(const Point& point) {
  const double longitude = std::fmod(std::round(point[1] * 1e5), 360e5);
  const bool pole = std::abs(point[0]) == 90;
  return {std::round(point[0] * 1e5), pole ? 0 : longitude + (longitude < 0 ? 360e5 : 0), 0};
}

}  // namespace

std::vector<Index> label_repeats(ConstView<Path> paths, bool geographic) {
  std::vector<std::pair<Point, Point>> ends;
  ends.reserve(paths.size());
  for (const Path& path : paths) {
    const Point a = geographic ? canonical_place(path.source) : path.source;
    const Point b = geographic ? canonical_place(path.receiver) : path.receiver;
    ends.emplace_back(std::minmax(a, b));
  }
  return first_equal(ends);
}

std::vector<Index> detail::deal_folds(Index rows, ConstView<Index> labels) {
  const std::vector<Index> first = labels.empty() ? counting(rows) : first_equal(labels);
  std::vector<Index> leaders;
  for (Index row = 0; row < rows; ++row) {
    if (first[row] == row) leaders.push_back(row);
  }
  std::ranges::sort(leaders, {}, edgewise::detail::hashed_uniform);
  std::vector<Index> folds(rows);
  for (Index k = 0; k < std::ssize(leaders); ++k) folds[leaders[k]] = k % kFolds;
  for (Index row = 0; row < rows; ++row) folds[row] = folds[first[row]];
  return folds;
}

}  // namespace edgewise::tomography
