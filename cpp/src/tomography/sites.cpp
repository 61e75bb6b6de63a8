#include "tomography/sites.hpp"

#include <cmath>
#include <map>

#include "edgewise/tomography/invert.hpp"
#include "models/folds.hpp"

namespace edgewise::tomography {
namespace {

/// On the sphere to a hundred-thousandth of a degree, about a metre.
Point canonical_place(const Point& point, bool geographic) {
  if (!geographic) return point;
  const double longitude = std::fmod(std::round(point[1] * 1e5), 360e5);
  const bool pole = std::abs(point[0]) == 90;
  return {std::round(point[0] * 1e5), pole ? 0 : longitude + (longitude < 0 ? 360e5 : 0), 0};
}

}  // namespace

detail::Sites::Sites(ConstView<Path> paths, bool geographic) {
  std::map<Point, Index> numbers;
  const auto site_of = [&](const Point& point, std::size_t role) {
    const auto [entry, is_new] = numbers.try_emplace(canonical_place(point, geographic), size());
    if (is_new) {
      points.push_back(point);
      roles.emplace_back();
    }
    roles[entry->second][role] = true;
    return entry->second;
  };
  of_path.reserve(paths.size());
  for (const Path& path : paths)
    of_path.push_back({site_of(path.source, 0), site_of(path.receiver, 1)});
}

std::vector<Index> label_repeats(ConstView<Path> paths, bool geographic) {
  std::vector<std::array<Index, 2>> ends = detail::Sites(paths, geographic).of_path;
  for (auto& pair : ends) std::ranges::sort(pair);
  return edgewise::detail::first_equal(ends);
}

std::vector<double> Terms::delays(ConstView<Path> paths, bool geographic) const {
  edgewise::detail::require(as_source.size() == sites.size() && as_receiver.size() == sites.size(),
                            "every site needs a term as a source and one as a receiver");
  std::map<Point, std::size_t> numbers;
  for (std::size_t k = 0; k < sites.size(); ++k) numbers[canonical_place(sites[k], geographic)] = k;
  const auto term_at = [&](const Point& point, const std::vector<double>& terms) {
    const auto found = numbers.find(canonical_place(point, geographic));
    return found == numbers.end() ? 0 : terms[found->second];
  };
  std::vector<double> found;
  found.reserve(paths.size());
  for (const Path& path : paths)
    found.push_back(offset + term_at(path.source, as_source) + term_at(path.receiver, as_receiver));
  return found;
}

}  // namespace edgewise::tomography
