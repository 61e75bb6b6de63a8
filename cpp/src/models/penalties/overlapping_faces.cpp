#include "models/penalties/overlapping_faces.hpp"

#include "edgewise/operators/sparse_matrix.hpp"
#include "grids/sphere.hpp"

namespace edgewise::detail {
namespace {

/// A face's equiangular coordinates, counted in cells from its middle.
class FaceChart {
 public:
  FaceChart(const CubedSphere& sphere, Index face)
      : cell_angle_(kPi / 2 / static_cast<double>(sphere.shape()[1])) {
    const Index n = sphere.shape()[1];
    const auto corner = [&](Index i, Index j) {
      return unit_vector(sphere.center((face * n + i * (n - 1)) * n + j * (n - 1)));
    };
    normal_ = normalized(corner(0, 0) + corner(1, 1));
    axes_ = {normalized(corner(1, 0) - corner(0, 0)), normalized(corner(0, 1) - corner(0, 0))};
  }

  double along(std::size_t axis, Vector3 point) const {
    return std::atan2(dot(axes_[axis], point), dot(normal_, point)) / cell_angle_;
  }
  Point at(double u, double v) const {
    const Vector3 point = normalized(normal_ + std::tan(u * cell_angle_) * axes_[0] +
                                     std::tan(v * cell_angle_) * axes_[1]);
    return {latitude_of(point) / kDegree, longitude_of(point) / kDegree, 0};
  }

 private:
  double cell_angle_;
  Vector3 normal_{};
  std::array<Vector3, 2> axes_{};
};

/// A wider one costs time, and in fewer than eight cells the fading itself shows as a ramp.
Index margin_for(Index n) { return std::min(n / 4, std::max<Index>(8, n / 16)); }

}  // namespace

template <class T>
OverlappingFaces<T>::OverlappingFaces(const CubedSphere& sphere)
    : margin(margin_for(sphere.shape()[1])) {
  const Index n = sphere.shape()[1];
  const Index wide = n + 2 * margin;
  const double middle = static_cast<double>(wide - 1) / 2;
  std::vector<FaceChart> charts;
  charts.reserve(6);
  for (Index face = 0; face < 6; ++face) charts.emplace_back(sphere, face);

  // It is a half on the seam, and zero at the outermost samples.
  const auto window = [&](double place) {
    const double inside = (middle - std::abs(place)) / static_cast<double>(2 * margin - 1);
    return std::pow(std::sin(kPi / 2 * std::clamp(inside, 0.0, 1.0)), 2);
  };
  const auto blend_row = [&](Index cell, std::vector<SparseEntry>& entries) {
    const Vector3 point = unit_vector(sphere.center(cell));
    const std::size_t first = entries.size();
    double total = 0;
    for (Index face = 0; face < 6; ++face) {
      const double u = charts[face].along(0, point);
      const double v = charts[face].along(1, point);
      const double share = window(u) * window(v);
      if (share == 0) continue;
      for (Index corner = 0; corner < 4; ++corner) {
        const Index i = static_cast<Index>(u + middle) + corner / 2;
        const Index j = static_cast<Index>(v + middle) + corner % 2;
        const double weight = share * (1 - std::abs(u + middle - static_cast<double>(i))) *
                              (1 - std::abs(v + middle - static_cast<double>(j)));
        if (weight < 1e-9) continue;
        entries.push_back({(face * wide + i) * wide + j, weight});
        total += weight;
      }
    }
    for (std::size_t k = first; k < entries.size(); ++k) entries[k].value /= total;
  };
  const auto sample_row = [&](Index k, std::vector<SparseEntry>& entries) {
    const Point point = charts[k / (wide * wide)].at(static_cast<double>(k / wide % wide) - middle,
                                                     static_cast<double>(k % wide) - middle);
    entries.push_back({sphere.locate(point), 1});
  };
  const Shape faces = {6, wide, wide};
  blend = std::make_shared<SparseMatrix<T>>(sphere.shape(), faces, blend_row);
  sample = std::make_shared<SparseMatrix<T>>(faces, sphere.shape(), sample_row);
}

template struct OverlappingFaces<float>;
template struct OverlappingFaces<double>;

}  // namespace edgewise::detail
