#include "tomography/bending/ground.hpp"

#include "core/parallel.hpp"

namespace edgewise::tomography {

std::vector<double> ground_through(const BoxGrid& grid, ConstView<Point> points) {
  detail::require(!points.empty(), "the ground needs at least one point");
  const Index length = grid.shape().back();
  const int vertical = grid.dimensions() - 1;
  std::vector<double> ground(grid.size() / length);
  const auto along_line = [&](const Point& at) {
    const Point* before = nullptr;
    const Point* after = nullptr;
    for (const Point& point : points) {
      if (point[0] <= at[0] && (before == nullptr || point[0] > (*before)[0])) before = &point;
      if (point[0] > at[0] && (after == nullptr || point[0] < (*after)[0])) after = &point;
    }
    if (before == nullptr || after == nullptr) return (*(before != nullptr ? before : after))[1];
    return std::lerp((*before)[1], (*after)[1],
                     (at[0] - (*before)[0]) / ((*after)[0] - (*before)[0]));
  };
  const auto over_area = [&](const Point& at) {
    detail::TwoSums sums;
    for (const Point& point : points) {
      const double weight =
          std::pow(std::pow(point[0] - at[0], 2) + std::pow(point[1] - at[1], 2) + 1e-30, -2);
      sums = sums + detail::TwoSums{weight * point[2], weight};
    }
    return sums.first / sums.second;
  };
  detail::parallel_each(
      std::ssize(ground),
      [&](Index column) {
        const Point at = grid.center(column * length);
        ground[column] = vertical == 1 ? along_line(at) : over_area(at);
      },
      20 * std::ssize(points));
  return ground;
}

namespace detail {
namespace {

BoxGrid blocks_of(const BoxGrid& grid, Index width) {
  std::vector<Interval> bounds = grid.bounds();
  Shape shape = grid.shape();
  for (std::size_t axis = 0; axis + 1 < shape.size(); ++axis) {
    const double step =
        (bounds[axis].upper - bounds[axis].lower) / static_cast<double>(shape[axis]);
    shape[axis] = ceil_div(shape[axis], width);
    bounds[axis] = {0, step * static_cast<double>(width * shape[axis])};
  }
  return {bounds, shape};
}

}  // namespace

Layering::Layering(const BoxGrid& grid, const FirstArrivals& survey, Index width)
    : cells(blocks_of(grid, width)), cell_of(grid.size()) {
  const Index length = grid.shape().back();
  const Index columns = grid.size() / length;
  require(survey.ground.empty() || std::ssize(survey.ground) == columns, "the ground has ",
          survey.ground.size(), " heights for ", columns, " columns");
  const auto [lower, upper] = grid.bounds().back();
  const double thickness = (upper - lower) / static_cast<double>(length);
  for (Index column = 0; column < columns; ++column) {
    const Index across = grid.dimensions() == 3 ? grid.shape()[1] : 1;
    const Index block = column / across / width * ceil_div(across, width) + column % across / width;
    Index air = 0;
    if (!survey.ground.empty()) {
      // A cell with a good part of ground in it carries waves.
      const double above =
          survey.points_down ? survey.ground[column] - lower : upper - survey.ground[column];
      require(std::isfinite(above), "the ground is not finite over column ", column);
      air = std::clamp<Index>(std::lround(std::floor(above / thickness + 0.3)), 0, length - 1);
    }
    for (Index k = 0; k < length; ++k) {
      const Index layer = (survey.points_down || survey.ground.empty() ? k : length - 1 - k) - air;
      cell_of[column * length + k] =
          static_cast<std::int32_t>(layer < 0 ? -1 : block * length + layer);
    }
  }
}

}  // namespace detail
}  // namespace edgewise::tomography
