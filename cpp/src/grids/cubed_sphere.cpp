#include "edgewise/grids/cubed_sphere.hpp"

#include "core/parallel.hpp"
#include "edgewise/core/memory.hpp"
#include "grids/sphere.hpp"
#include "grids/walk.hpp"

namespace edgewise {

using detail::kPi;
using detail::Vector3;

namespace {

struct Face {
  Vector3 normal;
  std::array<Vector3, 2> axes;
};

// Every face is left by exactly one axis of two others. Model files depend on this order.
constexpr std::array<Face, 6> kFaces = {{
    {{1, 0, 0}, {{{0, 1, 0}, {0, 0, -1}}}},
    {{0, 1, 0}, {{{0, 0, 1}, {-1, 0, 0}}}},
    {{0, 0, 1}, {{{1, 0, 0}, {0, -1, 0}}}},
    {{-1, 0, 0}, {{{0, -1, 0}, {0, 0, 1}}}},
    {{0, -1, 0}, {{{0, 0, -1}, {1, 0, 0}}}},
    {{0, 0, -1}, {{{-1, 0, 0}, {0, 1, 0}}}},
}};

// The planes that hold the cube's edges.
constexpr std::array<Vector3, 6> kSeamPlanes = {
    {{1, 1, 0}, {1, -1, 0}, {1, 0, 1}, {1, 0, -1}, {0, 1, 1}, {0, 1, -1}}};

Index face_of(Vector3 point) {
  // The bias keeps a ray along a seam on one side of it.
  const auto nearness = [&](const Face& face) {
    return dot(face.normal, point) + 1e-14 * static_cast<double>(&face - kFaces.data());
  };
  return std::ranges::max_element(kFaces, {}, nearness) - kFaces.begin();
}

std::array<Index, 2> cell_on_face(const Face& face, Vector3 point, Index n) {
  const auto along = [&](Vector3 axis) {
    const double angle = std::atan(dot(axis, point) / dot(face.normal, point));
    return detail::nearest_cell((angle / (kPi / 2) + 0.5) * static_cast<double>(n), n);
  };
  return {along(face.axes[0]), along(face.axes[1])};
}

Index cell_of(Vector3 point, Index n) {
  const Index face = face_of(point);
  const auto [i, j] = cell_on_face(kFaces[face], point, n);
  return (face * n + i) * n + j;
}

double tangent_at(double cells, Index n) {
  return std::tan((cells / static_cast<double>(n) - 0.5) * kPi / 2);
}

/// The centre of a cell, moved by fractions of a cell along its face's axes.
Vector3 point_in(Index cell, Index n, std::array<double, 2> shift = {}) {
  const Face& face = kFaces[cell / (n * n)];
  const double u = tangent_at(static_cast<double>(cell / n % n) + 0.5 + shift[0], n);
  const double v = tangent_at(static_cast<double>(cell % n) + 0.5 + shift[1], n);
  return normalized(face.normal + u * face.axes[0] + v * face.axes[1]);
}

Index next_cell(Index cell, Index n, std::size_t axis) {
  const Index stride = axis == 0 ? n : 1;
  if (cell / stride % n < n - 1) return cell + stride;
  std::array<double, 2> just_across{};
  just_across[axis] = 0.501;
  return cell_of(point_in(cell, n, just_across), n);
}

}  // namespace

CubedSphere::CubedSphere(Index n) : Grid({6, n, n}), n_(n) {
  require_memory(16 * static_cast<double>(n), "the grid");
  for (Index line = 0; line <= n; ++line)
    lines_.push_back(tangent_at(static_cast<double>(line), n));
}

Index CubedSphere::locate(const Point& point) const {
  return detail::on_sphere(point) ? cell_of(detail::unit_vector(point), n_) : -1;
}

Point CubedSphere::center(Index cell) const {
  const Vector3 point = point_in(cell, n_);
  return {latitude_of(point) / detail::kDegree, longitude_of(point) / detail::kDegree, 0};
}

double CubedSphere::measure(Index cell) const {
  const auto solid_angle_to = [&](Index i, Index j) {
    const double u = lines_[i];
    const double v = lines_[j];
    return std::atan(u * v / std::sqrt(1 + u * u + v * v));
  };
  const Index i = cell / n_ % n_;
  const Index j = cell % n_;
  return kEarthRadius * kEarthRadius *
         (solid_angle_to(i + 1, j + 1) - solid_angle_to(i, j + 1) - solid_angle_to(i + 1, j) +
          solid_angle_to(i, j));
}

void CubedSphere::trace(const Point& source, const Point& receiver,
                        std::vector<Segment>& segments) const {
  const detail::Arc arc(source, receiver);
  const detail::Heading halfway = arc.at(arc.angle() / 2);
  std::array<double, kSeamPlanes.size() + 1> breaks{};
  breaks.fill(arc.angle());
  for (std::size_t k = 0; k < kSeamPlanes.size(); ++k) {
    const double t = arc.angle() / 2 + halfway.angle_to_plane(kSeamPlanes[k]);
    if (t > 0 && t < arc.angle()) breaks[k] = t;
  }
  std::ranges::sort(breaks);

  detail::SegmentList list(segments, arc.angle(), kEarthRadius);
  double from = 0;
  for (const double to : breaks) {
    if (to == from) continue;
    const double middle = (from + to) / 2;
    const detail::Heading heading = arc.at(middle);
    const Index number = face_of(heading.point);
    const Face& face = kFaces[number];
    detail::walk(
        cell_on_face(face, arc.at(from).point, n_), cell_on_face(face, arc.at(to).point, n_), from,
        to,
        [&](std::size_t axis, Index line) {
          return middle + heading.angle_to_plane(face.axes[axis] - lines_[line] * face.normal);
        },
        [&](const auto& at, double t) { list.reach((number * n_ + at[0]) * n_ + at[1], t); });
    from = to;
  }
}

Differences CubedSphere::differences() const {
  require_memory(24 * static_cast<double>(n_ * n_), "the grid's metric");
  Differences differences;
  differences.block_shape = {n_, n_};
  differences.blocks = 6;
  for (Index face = 0; face < 6; ++face) {
    for (Index k = 0; k < n_; ++k) {
      differences.exits[0].push_back(next_cell((face * n_ + n_ - 1) * n_ + k, n_, 0));
      differences.exits[1].push_back(next_cell((face * n_ + k) * n_ + n_ - 1, n_, 1));
    }
  }

  // With G the Gram matrix of the steps to the two next cells, G^(-1/2) turns their differences
  // into the gradient in the orthonormal frame nearest to the grid lines. All faces are alike.
  for (auto& entries : differences.metric) entries.resize(n_ * n_);
  const auto fill = [&](Index cell) {
    const Vector3 here = point_in(cell, n_);
    const auto step = [&](std::size_t axis) {
      const Vector3 there = point_in(next_cell(cell, n_, axis), n_);
      const Vector3 tangent = there - dot(there, here) * here;
      return kEarthRadius * std::atan2(norm(tangent), dot(there, here)) * normalized(tangent);
    };
    const Vector3 u = step(0);
    const Vector3 v = step(1);
    const double area = norm(cross(u, v));
    const double factor = measure(cell) / (area * std::sqrt(dot(u, u) + dot(v, v) + 2 * area));
    differences.metric[0][cell] = factor * (dot(v, v) + area);
    differences.metric[1][cell] = -factor * dot(u, v);
    differences.metric[2][cell] = factor * (dot(u, u) + area);
  };
  detail::parallel_each(n_ * n_, fill, 100);
  return differences;
}

std::unique_ptr<Grid> CubedSphere::coarsened(Index factor) const {
  return std::make_unique<CubedSphere>((n_ + factor - 1) / factor);
}

}  // namespace edgewise
