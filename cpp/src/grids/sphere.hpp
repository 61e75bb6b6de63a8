#pragma once

#include <cmath>
#include <numbers>

#include "edgewise/core/error.hpp"
#include "edgewise/grids/grid.hpp"

// Geometry on the unit sphere.
namespace edgewise::detail {

inline constexpr double kPi = std::numbers::pi;
inline constexpr double kDegree = kPi / 180;

struct Vector3 {
  double x;
  double y;
  double z;
};

inline Vector3 operator+(Vector3 a, Vector3 b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
inline Vector3 operator-(Vector3 a, Vector3 b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
inline Vector3 operator*(double s, Vector3 a) { return {s * a.x, s * a.y, s * a.z}; }
inline double dot(Vector3 a, Vector3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
inline Vector3 cross(Vector3 a, Vector3 b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
inline double norm(Vector3 a) { return std::sqrt(dot(a, a)); }
inline Vector3 normalized(Vector3 a) { return (1 / norm(a)) * a; }

inline double axis_distance(Vector3 a) { return std::sqrt(a.x * a.x + a.y * a.y); }
inline double latitude_of(Vector3 a) { return std::atan2(a.z, axis_distance(a)); }
inline double longitude_of(Vector3 a) { return std::atan2(a.y, a.x); }

inline bool on_sphere(const Point& point) {
  return std::abs(point[0]) <= 90 && std::isfinite(point[1]);
}

inline Vector3 unit_vector(const Point& point) {
  const double latitude = point[0] * kDegree;
  // Reduced in degrees, where it is exact, so that 350 and -10 give the same bits.
  const double longitude = (point[1] - 360 * std::floor((point[1] + 180) / 360)) * kDegree;
  return {std::cos(latitude) * std::cos(longitude), std::cos(latitude) * std::sin(longitude),
          std::sin(latitude)};
}

/// A point of a great circle and the direction of travel there.
struct Heading {
  Vector3 point;
  Vector3 direction;

  /// The signed angle from here to the nearer crossing of a plane through the centre.
  double angle_to_plane(Vector3 normal) const {
    return std::atan(-dot(normal, point) / dot(normal, direction));
  }
};

/// The shorter great-circle arc between two points, parametrised by angle.
class Arc {
 public:
  Arc(const Point& source, const Point& receiver) {
    for (const Point& point : {source, receiver}) {
      require(on_sphere(point), "(", point[0], ", ", point[1],
              ") is not a latitude and a longitude; the columns may be swapped");
    }
    const Vector3 a = unit_vector(source);
    const Vector3 b = unit_vector(receiver);
    // The difference keeps its digits where the points nearly coincide or oppose.
    const Vector3 normal = cross(a, dot(a, b) > 0 ? b - a : b + a);
    angle_ = std::atan2(norm(normal), dot(a, b));
    require(angle_ >= 1e-12, "the path has zero length");
    require(kPi - angle_ >= 1e-9, "the ends are antipodes, which have no unique path");
    start_ = {a, normalized(cross(normal, a))};
  }

  double angle() const { return angle_; }

  Heading at(double t) const {
    const double c = std::cos(t);
    const double s = std::sin(t);
    return {c * start_.point + s * start_.direction, c * start_.direction - s * start_.point};
  }

 private:
  Heading start_{};
  double angle_;
};

}  // namespace edgewise::detail
