#include <cmath>

#include "check.hpp"
#include "edgewise/tomography/earthquakes.hpp"

namespace edgewise::test {
namespace {

TEST(a_line_over_two_layers_is_inverted_along_bent_rays) {
  const BoxGrid grid({{0, 32}, {0, 8}}, {32, 16});
  std::vector<tomography::Path> paths;
  std::vector<double> times;
  for (const double shot : {0.5, 15.5, 31.5}) {
    for (int geophone = 1; geophone < 32; geophone += 2) {
      paths.push_back({{shot, 0, 0}, {static_cast<double>(geophone), 0, 0}});
      const double offset = std::abs(geophone - shot);
      times.push_back(std::min(offset / 500, offset / 1500 + 6 * std::sqrt(8.0) / 1500));
    }
  }
  const std::vector<double> ground(32, 0);
  tomography::InversionSettings settings;
  settings.rule = tomography::WeightRule::kGiven;
  settings.weight = 1e-8;
  const auto found = tomography::invert_bent(grid, {paths, times, {}, ground, true}, settings);
  check_near(found.velocity[grid.locate({16, 1, 0})], 500, 25);
  check_near(found.velocity[grid.locate({16, 4, 0})], 1500, 75);
  const std::vector<double> predicted = tomography::travel_times({grid, found.velocity}, paths);
  for (std::size_t row = 0; row < times.size(); ++row) check_near(predicted[row], times[row], 3e-4);
}

TEST(an_event_returns_to_where_its_picks_were_made) {
  const tomography::RegionalGrid grid = {
      {{{-0.3, -0.15, 0, 0.15, 0.3}, {-0.3, -0.15, 0, 0.15, 0.3}, {-1, 4, 9, 14}}}};
  const std::vector<Point> stations = {{0.2, 0, 0},     {-0.2, 0.1, 0}, {0, 0.2, 0},
                                       {0.05, -0.2, 0}, {0, 0.02, 0},   {-0.15, -0.15, 0}};
  std::vector<Point> events;
  std::vector<tomography::Path> paths;
  std::vector<Index> event_of;
  std::vector<Index> station_of;
  for (Index event = 0; event < 8; ++event) {
    const auto k = static_cast<double>(event);
    events.push_back({0.08 * std::sin(k), 0.08 * std::cos(k), 4 + k});
    for (Index station = 0; station < std::ssize(stations); ++station) {
      paths.push_back({events.back(), stations[station]});
      event_of.push_back(event);
      station_of.push_back(station);
    }
  }
  const auto times = tomography::travel_times(grid, std::vector<double>(100, 6), paths, true);
  const Point truth = events[0];
  events[0][1] += 0.02;
  tomography::CatalogSettings settings;
  settings.model.rule = tomography::WeightRule::kGiven;
  settings.model.weight = 1e-3;
  const std::vector<std::uint8_t> is_s(times.size());
  const auto found = tomography::invert_catalog(
      grid, {events, stations, event_of, station_of, is_s, times}, settings);
  check_near(found.events[0].place[1], truth[1], 0.006);
  check_near(found.velocities[0][49], 6, 0.3);
}

}  // namespace
}  // namespace edgewise::test
