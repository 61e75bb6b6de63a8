#include <cmath>

#include "edgewise/tomography/invert.hpp"
#include "models/folds.hpp"

namespace edgewise::tomography {
namespace {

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
  return edgewise::detail::first_equal(ends);
}

}  // namespace edgewise::tomography
