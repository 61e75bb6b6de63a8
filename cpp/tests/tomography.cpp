#include <numbers>

#include "check.hpp"
#include "edgewise/grids/cubed_sphere.hpp"
#include "edgewise/grids/lat_lon_grid.hpp"
#include "edgewise/tomography/invert.hpp"

namespace edgewise::test {
namespace {

using tomography::Path;

double arc_length(const Path& path) {
  constexpr double kDegree = std::numbers::pi / 180;
  const double a = path.source[0] * kDegree;
  const double b = path.receiver[0] * kDegree;
  const double turn = (path.receiver[1] - path.source[1]) * kDegree;
  return kEarthRadius *
         std::acos(std::sin(a) * std::sin(b) + std::cos(a) * std::cos(b) * std::cos(turn));
}

template <class T>
void check_lengths(const Grid& grid, const std::vector<Path>& paths) {
  Buffer<T> lengths(std::ssize(paths));
  tomography::ray_matrix<T>(grid, paths)->apply(Buffer<T>(grid.size(), 1), lengths);
  for (Index row = 0; row < lengths.size(); ++row)
    check_near(lengths[row], arc_length(paths[row]), kRounding<T> * 2e4);
}

TEST(paths_along_edges_and_over_poles_keep_their_length) {
  std::vector<Point> points = {{90, 0, 0}, {-90, 30, 0}};
  for (const double latitude : {-45.0, 0.0, 35.264389682754654, 60.0}) {
    for (int turn = 0; turn < 8; ++turn) points.push_back({latitude, 45.0 * turn, 0});
  }
  std::vector<Path> paths;
  for (const Point& source : points) {
    for (const Point& receiver : points) {
      const double length = arc_length({source, receiver});
      if (length > 1 && length < 20000) paths.push_back({source, receiver});
    }
  }
  check_lengths<T>(CubedSphere(6), paths);
  check_lengths<T>(LatLonGrid({-90, 90}, {-180, 180}, 12, 24), paths);
}

TEST(an_inversion_finds_two_layers) {
  const BoxGrid grid({{0, 1}, {0, 1}}, {12, 12});
  std::vector<Path> paths;
  for (int from = 0; from < 12; ++from) {
    for (int to = 0; to < 12; ++to)
      paths.push_back({{0, (from + 0.5) / 12, 0}, {1, (to + 0.5) / 12, 0}});
  }
  Buffer<double> slowness(grid.size());
  for (Index cell = 0; cell < grid.size(); ++cell)
    slowness[cell] = grid.center(cell)[1] < 0.5 ? 1 : 2;
  Buffer<double> times(std::ssize(paths));
  tomography::ray_matrix<double>(grid, paths)->apply(slowness, times);
  const Buffer<double> noise = random_values<double>(times.size(), 8);
  for (Index row = 0; row < times.size(); ++row) times[row] += 0.005 * noise[row];

  const auto inversion =
      tomography::invert<T>(grid, {tomography::ray_matrix<T>(grid, paths), times, {}, {}, {}});
  for (Index cell = 0; cell < grid.size(); ++cell) {
    check_near(inversion.reference_slowness + inversion.result.x[cell], slowness[cell], 0.05);
  }
}

TEST(a_late_station_gets_a_term) {
  const BoxGrid grid({{0, 1}, {0, 1}}, {12, 12});
  const Buffer<double> noise = random_values<double>(144, 8);
  std::vector<Path> paths;
  std::vector<double> times;
  for (int from = 0; from < 12; ++from) {
    for (int to = 0; to < 12; ++to) {
      paths.push_back({{0, (from + 0.5) / 12, 0}, {1, (to + 0.5) / 12, 0}});
      times.push_back(std::hypot(1, (to - from) / 12.0) + (to == 5 ? 0.1 : 0) +
                      1e-3 * noise[12 * from + to]);
    }
  }
  const tomography::Survey<T> survey = {
      tomography::ray_matrix<T>(grid, paths), times, {}, {}, {}, {paths}};
  tomography::InversionSettings settings;
  settings.choose_penalty = true;
  settings.terms = settings.anisotropy = tomography::Use::kIfItPredicts;
  const auto inversion = tomography::invert<T>(grid, survey, settings);
  const std::vector<double> delays =
      inversion.terms.value_or(tomography::Terms()).delays(paths, false);
  check_near(delays[5] - delays[6], 0.1, 0.005);
  const std::vector<double> spread =
      tomography::uncertainty<T>(grid, survey, std::vector<double>(grid.size(), 1), settings);
  check(std::ranges::min(spread) > 0 && std::ranges::max(spread) < 0.05);
}

}  // namespace
}  // namespace edgewise::test
