#include "edgewise/grids/lat_lon_grid.hpp"

#include "edgewise/core/memory.hpp"
#include "grids/sphere.hpp"
#include "grids/walk.hpp"

namespace edgewise {

using detail::kDegree;
using detail::kPi;
using detail::require;

namespace {

// Closer to the axis than this, a point has no longitude of its own.
constexpr double kAtPole = 1e-11;

Index wrapped(Index column, Index count) {
  return column >= 0 && column < count ? column : (column % count + count) % count;
}

}  // namespace

LatLonGrid::LatLonGrid(Interval latitude, Interval longitude, Index rows, Index columns)
    : Grid({rows, columns}),
      latitude_(latitude),
      longitude_(longitude),
      south_(latitude.lower * kDegree),
      west_(longitude.lower * kDegree),
      row_step_((latitude.upper - latitude.lower) * kDegree / static_cast<double>(rows)),
      column_step_((longitude.upper - longitude.lower) * kDegree / static_cast<double>(columns)),
      ring_(std::abs(longitude.upper - longitude.lower - 360) <= 1e-9) {
  require(-90 <= latitude.lower && latitude.lower < latitude.upper && latitude.upper <= 90,
          "latitudes must ascend within -90 to 90, not ", latitude.lower, " to ", latitude.upper);
  require(longitude.lower < longitude.upper && (ring_ || longitude.upper - longitude.lower < 360),
          "longitudes must ascend by at most 360, not ", longitude.lower, " to ", longitude.upper);
  require_memory(32 * static_cast<double>(rows + columns), "the grid");
  for (Index line = 0; line <= rows; ++line) {
    parallel_sines_.push_back(std::sin(south_ + static_cast<double>(line) * row_step_));
  }
  for (Index line = 0; line <= columns; ++line) {
    const double angle = west_ + static_cast<double>(line) * column_step_;
    meridian_normals_.push_back({-std::sin(angle), std::cos(angle)});
  }
}

double LatLonGrid::row_coordinate(double latitude) const { return (latitude - south_) / row_step_; }

double LatLonGrid::column_coordinate(double longitude) const {
  const double half_span = column_step_ * static_cast<double>(shape()[1]) / 2;
  return (half_span + std::remainder(longitude - west_ - half_span, 2 * kPi)) / column_step_;
}

Index LatLonGrid::column_at(double coordinate) const {
  return ring_ ? static_cast<Index>(std::floor(coordinate + detail::kOnLine))
               : detail::cell_within(coordinate, shape()[1]);
}

Index LatLonGrid::locate(const Point& point) const {
  if (!detail::on_sphere(point)) return -1;
  const Index row = detail::cell_within(row_coordinate(point[0] * kDegree), shape()[0]);
  const Index column = column_at(column_coordinate(point[1] * kDegree));
  return row < 0 || column < 0 ? -1 : row * shape()[1] + wrapped(column, shape()[1]);
}

Point LatLonGrid::center(Index cell) const {
  const Index row = cell / shape()[1];
  return {(south_ + (static_cast<double>(row) + 0.5) * row_step_) / kDegree,
          (west_ + (static_cast<double>(cell % shape()[1]) + 0.5) * column_step_) / kDegree, 0};
}

double LatLonGrid::measure(Index cell) const {
  const Index row = cell / shape()[1];
  return kEarthRadius * kEarthRadius * column_step_ *
         (parallel_sines_[row + 1] - parallel_sines_[row]);
}

void LatLonGrid::trace(const Point& source, const Point& receiver,
                       std::vector<Segment>& segments) const {
  const detail::Arc arc(source, receiver);
  detail::SegmentList list(segments, arc.angle(), kEarthRadius);
  const double middle = arc.angle() / 2;
  const detail::Heading heading = arc.at(middle);
  const double turn = middle + std::atan(heading.direction.z / heading.point.z);
  if (turn > 2 * kAtPole && turn < arc.angle() - 2 * kAtPole) {
    trace_monotone(arc, 0, turn, list);
    trace_monotone(arc, turn, arc.angle(), list);
  } else {
    trace_monotone(arc, 0, arc.angle(), list);
  }
}

void LatLonGrid::trace_monotone(const detail::Arc& arc, double from, double to,
                                detail::SegmentList& list) const {
  const Index columns = shape()[1];
  const double middle = (from + to) / 2;
  const detail::Heading heading = arc.at(middle);
  const double middle_longitude = longitude_of(heading.point);
  const double middle_column = column_coordinate(middle_longitude);
  const auto cell_at = [&](double t) {
    const detail::Vector3 point = arc.at(t).point;
    double swing = axis_distance(point) < 4 * kAtPole ? 0 : longitude_of(point) - middle_longitude;
    if (std::abs(swing) > kPi) swing -= std::copysign(2 * kPi, swing);
    const std::array<Index, 2> cell = {
        detail::cell_within(row_coordinate(latitude_of(point)), shape()[0]),
        column_at(middle_column + swing / column_step_)};
    require(cell[0] >= 0 && (ring_ || cell[1] >= 0), "the path runs outside the grid");
    return cell;
  };

  // Along the arc z = height * sin(phase + rising * (t - middle)).
  const double height =
      std::sqrt(heading.point.z * heading.point.z + heading.direction.z * heading.direction.z);
  const double phase = std::atan2(heading.point.z, std::abs(heading.direction.z));
  const double rising = std::copysign(1.0, heading.direction.z);
  const auto crossing = [&](std::size_t axis, Index line) {
    if (axis == 0) {
      return middle +
             rising * (std::asin(std::clamp(parallel_sines_[line] / height, -1.0, 1.0)) - phase);
    }
    const auto [x, y] = meridian_normals_[wrapped(line, columns)];
    return middle + heading.angle_to_plane({x, y, 0});
  };
  detail::walk(cell_at(from), cell_at(to), from, to, crossing, [&](const auto& at, double t) {
    list.reach(at[0] * columns + wrapped(at[1], columns), t);
  });
}

Differences LatLonGrid::differences() const {
  require_memory(24 * static_cast<double>(size()), "the grid's metric");
  Differences differences;
  differences.block_shape = shape();
  // Each difference counts by the length of the edge it crosses, which treats both poles alike.
  differences.metric[1].assign(size(), 0);
  differences.metric[2].assign(size(), kEarthRadius * row_step_);
  for (Index row = 0; row < shape()[0]; ++row) {
    const double edge = south_ + static_cast<double>(row + 1) * row_step_;
    differences.metric[0].insert(differences.metric[0].end(), shape()[1],
                                 kEarthRadius * column_step_ * std::max(0.0, std::cos(edge)));
    if (ring_) differences.exits[1].push_back(row * shape()[1]);
  }
  return differences;
}

std::unique_ptr<Grid> LatLonGrid::coarsened(Index factor) const {
  return std::make_unique<LatLonGrid>(latitude_, longitude_, (shape()[0] + factor - 1) / factor,
                                      (shape()[1] + factor - 1) / factor);
}

}  // namespace edgewise
