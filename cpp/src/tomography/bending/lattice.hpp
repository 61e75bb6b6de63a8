#pragma once

#include <cmath>
#include <numbers>

#include "edgewise/core/buffer.hpp"
#include "edgewise/tomography/travel_times.hpp"

namespace edgewise::tomography::detail {

using namespace edgewise::detail;

inline constexpr double kRadiansPerDegree = std::numbers::pi / 180;

/// The centres of a box's cells as nodes, inside two layers of closed ones that spare the checks of
/// bounds. The last axis is the vertical.
struct Lattice {
  static constexpr Index kRim = 2;

  explicit Lattice(const BoxGrid& grid);
  explicit Lattice(const RegionalGrid& grid);

  Index node_of(Index cell) const;
  /// A coordinate in steps from the first centre.
  double place(const Point& point, int axis) const;
  /// The lower and the upper end of an axis.
  Interval span(int axis) const;
  bool contains(const Point& point) const;
  /// The length of one unit along an axis.
  double unit(const Point& point, int axis) const;
  /// In a straight line.
  double distance(const Point& from, const Point& to) const;

  int axes;
  bool is_regional;
  std::array<Index, 3> shape = {1, 1, 1};
  std::array<Index, 3> stride{};
  std::array<std::vector<double>, 3> centres;
  /// One over the step at each centre.
  std::array<std::vector<double>, 3> inverse_steps;
  /// The shortest on each axis.
  Point step = {1, 1, 1};
  Index cells = 1;
  Index nodes = 1;

 private:
  void count_nodes();
};

/// Nodes with weights that interpolate at a point, and extrapolate a little where nodes end.
struct Corners {
  Corners() = default;
  /// The nodes are those around `anchor`. Closed ones, whose slowness is zero, are avoided.
  Corners(const Lattice& lattice, ConstView<double> slowness, const Point& anchor,
          const Point& point, double overhang);

  std::array<Index, 8> nodes{};
  std::array<double, 8> weights{};
  int count = 0;
};

}  // namespace edgewise::tomography::detail
