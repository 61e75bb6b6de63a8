#include "tomography/bending/lattice.hpp"

#include "edgewise/core/error.hpp"

namespace edgewise::tomography::detail {

Lattice::Lattice(const BoxGrid& grid) : axes(grid.dimensions()), is_regional(false) {
  for (int axis = 0; axis < axes; ++axis) {
    const auto [lower, upper] = grid.bounds()[axis];
    step[axis] = (upper - lower) / static_cast<double>(grid.shape()[axis]);
    for (Index k = 0; k < grid.shape()[axis]; ++k)
      centres[axis].push_back(lower + (static_cast<double>(k) + 0.5) * step[axis]);
    inverse_steps[axis].assign(centres[axis].size(), 1 / step[axis]);
  }
  count_nodes();
}

Lattice::Lattice(const RegionalGrid& grid) : axes(3), is_regional(true), centres(grid.centres) {
  for (int axis = 0; axis < axes; ++axis) {
    const std::vector<double>& at = centres[axis];
    require(at.size() >= 3, "each axis of a regional grid needs at least 3 cells");
    step[axis] = kInfinity;
    for (std::size_t k = 0; k < at.size(); ++k) {
      require(std::isfinite(at[k]) && (k == 0 || at[k] > at[k - 1]),
              "the centres of a regional grid must ascend");
      const std::size_t middle = std::clamp<std::size_t>(k, 1, at.size() - 2);
      const double own = k == middle ? (at[k + 1] - at[k - 1]) / 2 : std::abs(at[k] - at[middle]);
      inverse_steps[axis].push_back(1 / own);
      step[axis] = std::min(step[axis], own);
    }
  }
  count_nodes();
  require(std::max(-span(0).lower, span(0).upper) < 89.5, "a regional grid must not reach a pole");
}

void Lattice::count_nodes() {
  for (int axis = axes - 1; axis >= 0; --axis) {
    shape[axis] = std::ssize(centres[axis]);
    stride[axis] = nodes;
    nodes *= shape[axis] + 2 * kRim;
    cells *= shape[axis];
  }
  require(nodes < (Index{1} << 31) - 8, "bent rays take grids of up to 2^31 cells");
}

double Lattice::place(const Point& point, int axis) const {
  const std::vector<double>& at = centres[axis];
  if (!is_regional) return (point[axis] - at[0]) / step[axis];
  const auto below = std::upper_bound(at.begin() + 1, at.end() - 1, point[axis]) - 1;
  return static_cast<double>(below - at.begin()) + (point[axis] - below[0]) / (below[1] - below[0]);
}

Interval Lattice::span(int axis) const {
  return {centres[axis].front() - 0.5 / inverse_steps[axis].front(),
          centres[axis].back() + 0.5 / inverse_steps[axis].back()};
}

Index Lattice::node_of(Index cell) const {
  Index node = 0;
  for (int axis = axes - 1; axis >= 0; cell /= shape[axis--])
    node += (cell % shape[axis] + kRim) * stride[axis];
  return node;
}

bool Lattice::contains(const Point& point) const {
  for (int axis = 0; axis < axes; ++axis) {
    const auto extent = static_cast<double>(shape[axis]);
    if (!(std::abs(place(point, axis) + 0.5 - extent / 2) <= extent / 2 + 1e-6)) return false;
  }
  return true;
}

double Lattice::unit(const Point& point, int axis) const {
  if (!is_regional || axis == 2) return 1;
  return (kEarthRadius - point[2]) * kRadiansPerDegree *
         (axis == 0 ? 1 : std::cos(point[0] * kRadiansPerDegree));
}

double Lattice::distance(const Point& from, const Point& to) const {
  if (!is_regional)
    return std::hypot(to[0] - from[0], to[1] - from[1], axes == 3 ? to[2] - from[2] : 0);
  const auto haversine = [&](int axis) {
    return std::pow(std::sin((to[axis] - from[axis]) * kRadiansPerDegree / 2), 2);
  };
  const double angle = haversine(0) + std::cos(from[0] * kRadiansPerDegree) *
                                          std::cos(to[0] * kRadiansPerDegree) * haversine(1);
  return std::sqrt(std::pow(to[2] - from[2], 2) +
                   4 * (kEarthRadius - from[2]) * (kEarthRadius - to[2]) * angle);
}

Corners::Corners(const Lattice& lattice, ConstView<double> slowness, const Point& anchor,
                 const Point& point, double overhang) {
  const auto below = [&](int axis) {
    return std::clamp<Index>(std::lround(std::floor(lattice.place(anchor, axis))), 0,
                             std::max<Index>(lattice.shape[axis] - 2, 0));
  };
  const auto fraction = [&](int axis, Index from) {
    return std::clamp(lattice.place(point, axis) - static_cast<double>(from), -overhang,
                      1 + overhang);
  };
  const int vertical = lattice.axes - 1;
  double total = 0;
  for (int corner = 0; corner < 1 << vertical; ++corner) {
    Index column = Lattice::kRim;
    double weight = 1;
    for (int axis = 0; axis < vertical; ++axis) {
      const int side = (corner >> axis) & 1;
      const double share = lattice.shape[axis] == 1 ? 0 : fraction(axis, below(axis));
      column += (below(axis) + side + Lattice::kRim) * lattice.stride[axis];
      weight *= side == 1 ? share : 1 - share;
    }
    const auto is_open = [&](Index k) {
      return k >= 0 && k < lattice.shape[vertical] && slowness[column + k] > 0;
    };
    const auto take = [&](Index k, double share) {
      nodes[count] = column + k;
      weights[count++] = weight * share;
      total += weight * share;
    };
    // Beside the ground, the nearest pair of open nodes in the column serves, or else a single one.
    const Index start = below(vertical);
    const std::array<Index, 5> near = {start, start - 1, start + 1, start - 2, start + 2};
    if (const auto* k =
            std::ranges::find_if(near, [&](Index at) { return is_open(at) && is_open(at + 1); });
        k != near.end()) {
      take(*k, 1 - fraction(vertical, *k));
      take(*k + 1, fraction(vertical, *k));
    } else if (is_open(start) || is_open(start + 1)) {
      take(is_open(start) ? start : start + 1, 1);
    }
  }
  if (!(total > 1e-3)) count = 0;
  for (int k = 0; k < count; ++k) weights[k] /= total;
}

}  // namespace edgewise::tomography::detail
