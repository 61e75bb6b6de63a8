#include "tomography/bending/network.hpp"

#include <deque>
#include <set>

#include "core/median.hpp"

namespace edgewise::tomography {
namespace detail {
namespace {

constexpr double kKmPerDegree = kEarthRadius * kRadiansPerDegree;

double quantile(std::vector<double> values, double share) {
  const auto at = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, at);
  return *at;
}

/// Centres `step` apart over `even`, and each gap wider than the last until they cover `whole`.
std::vector<double> stretched_axis(Interval even, Interval whole, double step, double growth) {
  const auto count =
      std::max<Index>(std::lround(std::ceil((even.upper - even.lower) / step)), 2) + 1;
  std::deque<double> centres;
  for (Index k = 0; k < count; ++k)
    centres.push_back((even.lower + even.upper + step * static_cast<double>(2 * k - count + 1)) /
                      2);
  for (double gap = step; centres.front() > whole.lower;)
    centres.push_front(centres.front() - (gap *= growth));
  for (double gap = step; centres.back() < whole.upper;)
    centres.push_back(centres.back() + (gap *= growth));
  return {centres.begin(), centres.end()};
}

}  // namespace

void check_catalog(const Catalog& catalog) {
  const std::size_t picks = catalog.times.size();
  require(picks > 0, "the catalogue has no picks");
  require(catalog.event_of.size() == picks && catalog.station_of.size() == picks &&
              catalog.is_s.size() == picks,
          "every pick needs an event, a station and a phase");
  for (std::size_t row = 0; row < picks; ++row) {
    const auto is_in = [&](Index number, ConstView<Point> points) {
      return number >= 0 && number < std::ssize(points) && std::abs(points[number][0]) < 90 &&
             std::isfinite(points[number][1] + points[number][2]);
    };
    if (!is_in(catalog.event_of[row], catalog.events) ||
        !is_in(catalog.station_of[row], catalog.stations) || catalog.is_s[row] > 1)
      throw InvalidRow(static_cast<Index>(row), "its event, its station or its phase is not valid");
  }
}

std::array<double, 2> offset_between(const Point& from, const Point& to) {
  return {kKmPerDegree * (to[0] - from[0]),
          kKmPerDegree * (to[1] - from[1]) * std::cos((from[0] + to[0]) / 2 * kRadiansPerDegree)};
}

std::array<Index, 2> count_wavefronts(const Catalog& catalog) {
  std::array<std::set<Index>, 2> starts;
  for (std::size_t row = 0; row < catalog.times.size(); ++row) {
    starts[0].insert(2 * catalog.event_of[row] + catalog.is_s[row]);
    starts[1].insert(2 * catalog.station_of[row] + catalog.is_s[row]);
  }
  return {std::ssize(starts[0]), std::ssize(starts[1])};
}

std::vector<Placement> placements(const Catalog& catalog, bool relocate) {
  constexpr Index kFewestPicks = 4;
  // P and S at two stations leave a whole circle of places.
  constexpr std::size_t kFewestStations = 3;
  // The widest gap between the directions to all stations, of an event at the network's edge.
  constexpr double kWidestGap = 220 * kRadiansPerDegree;
  std::vector<Index> picks(catalog.events.size());
  std::vector<std::set<Point>> heard_at(picks.size());
  for (std::size_t row = 0; row < catalog.times.size(); ++row) {
    const Index event = catalog.event_of[row];
    ++picks[event];
    if (heard_at[event].size() < kFewestStations)
      heard_at[event].insert(catalog.stations[catalog.station_of[row]]);
  }
  const std::set<Index> used(catalog.station_of.begin(), catalog.station_of.end());
  std::vector<Placement> found(picks.size(), Placement::kHeld);
  std::vector<double> azimuths;
  for (std::size_t event = 0; relocate && event < picks.size(); ++event) {
    found[event] = Placement::kFewPicks;
    if (picks[event] < kFewestPicks || heard_at[event].size() < kFewestStations) continue;
    azimuths.clear();
    for (const Index station : used) {
      const auto [north, east] = offset_between(catalog.events[event], catalog.stations[station]);
      azimuths.push_back(std::atan2(east, north));
    }
    std::ranges::sort(azimuths);
    double gap = azimuths.front() + 2 * std::numbers::pi - azimuths.back();
    for (std::size_t k = 1; k < azimuths.size(); ++k)
      gap = std::max(gap, azimuths[k] - azimuths[k - 1]);
    found[event] = gap > kWidestGap ? Placement::kOutsideNetwork : Placement::kRelocated;
  }
  return found;
}

// With v = v0 (1 + k z), the time is acosh(1 + (k d)^2 / (2 (1 + k z1) (1 + k z2))) / (k v0).
std::array<std::vector<double>, 2> first_layers(const Lattice& lattice, const Catalog& catalog) {
  constexpr double kMantleVelocity = 8.1;
  const double top = lattice.span(2).lower;
  const std::size_t stride = 1 + catalog.times.size() / 5000;
  const bool has_p = std::ranges::count(catalog.is_s, 0) > 0;
  const auto slownesses = [&](double bend, bool of_s) {
    std::vector<double> found;
    for (std::size_t row = 0, seen = 0; row < catalog.times.size(); ++row) {
      if ((catalog.is_s[row] != 0) != of_s || seen++ % stride != 0) continue;
      const Point& from = catalog.events[catalog.event_of[row]];
      const Point& to = catalog.stations[catalog.station_of[row]];
      const double ends = (1 + bend * (from[2] - top)) * (1 + bend * (to[2] - top));
      const double way =
          2 / bend * std::asinh(bend * lattice.distance(from, to) / (2 * std::sqrt(ends)));
      if (way > 0 && catalog.times[row] > 0) found.push_back(catalog.times[row] / way);
    }
    return found;
  };
  double least = kInfinity;
  double best_bend = 0;
  double slowness = 0;
  for (int trial = 0; trial < 20; ++trial) {
    const double bend = trial == 0 ? 1e-6 : 1e-3 * std::pow(1.35, trial);
    std::vector<double> values = slownesses(bend, !has_p);
    require(!values.empty(), "no pick has a positive time and distance");
    const double median = median_of(values);
    double misfit = 0;
    for (const double value : values) misfit += std::min(std::abs(value / median - 1), 0.3);
    if (misfit >= least) continue;
    least = misfit;
    best_bend = bend;
    slowness = median;
  }
  std::vector<double> of_s = slownesses(best_bend, true);
  const double ratio = has_p && !of_s.empty() ? std::clamp(median_of(of_s) / slowness, 1.45, 2.6)
                                              : std::numbers::sqrt3;
  const double surface = (has_p ? 1 : ratio) / slowness;
  std::array<std::vector<double>, 2> layers;
  for (const double depth : lattice.centres[2]) {
    layers[0].push_back(
        std::min(surface * (1 + best_bend * (depth - top)), std::max(kMantleVelocity, surface)));
    layers[1].push_back(layers[0].back() / ratio);
  }
  return layers;
}

}  // namespace detail

RegionalGrid regional_grid(const Catalog& catalog, std::optional<double> step) {
  using namespace detail;
  check_catalog(catalog);
  require(!step || (*step > 0 && std::isfinite(*step)), "the step must be positive, not ",
          step.value_or(0));
  std::array<std::vector<double>, 3> of_events;
  std::array<std::vector<double>, 2> of_stations;
  std::vector<double> distances;
  std::array<Interval, 3> whole;
  whole.fill({kInfinity, -kInfinity});
  for (std::size_t row = 0; row < catalog.times.size(); ++row) {
    const Point& event = catalog.events[catalog.event_of[row]];
    const Point& station = catalog.stations[catalog.station_of[row]];
    const auto [north, east] = offset_between(event, station);
    distances.push_back(std::hypot(north, east, event[2] - station[2]));
    for (std::size_t axis = 0; axis < 3; ++axis) {
      of_events[axis].push_back(event[axis]);
      if (axis < 2) of_stations[axis].push_back(station[axis]);
      whole[axis] = {std::min({whole[axis].lower, event[axis], station[axis]}),
                     std::max({whole[axis].upper, event[axis], station[axis]})};
    }
  }
  const double typical = quantile(distances, 0.5);
  require(typical > 0, "the events lie at the stations");
  const std::array<double, 2> units = {
      kKmPerDegree,
      kKmPerDegree * std::cos((whole[0].lower + whole[0].upper) / 2 * kRadiansPerDegree)};
  std::array<Interval, 3> even{};
  for (std::size_t axis = 0; axis < 2; ++axis) {
    even[axis] = {std::min(quantile(of_events[axis], 0.01), quantile(of_stations[axis], 0.25)),
                  std::max(quantile(of_events[axis], 0.99), quantile(of_stations[axis], 0.75))};
    // Events need room to move.
    whole[axis] = {whole[axis].lower - 0.1 * typical / units[axis],
                   whole[axis].upper + 0.1 * typical / units[axis]};
  }
  require(whole[1].upper - whole[1].lower < 120 && whole[0].upper - whole[0].lower < 60,
          "the catalogue spans too much of the Earth for a regional grid");
  even[2] = {whole[2].lower,
             std::max(quantile(of_events[2], 0.98), whole[2].lower + 0.15 * typical)};
  const double thickness = even[2].upper - even[2].lower;
  whole[2].upper += std::max(0.4 * thickness, std::min(quantile(distances, 0.99) / 8, 60.0));

  const auto with_step = [&](double width) {
    const double down = std::clamp(0.6 * width, thickness / 40, thickness / 12);
    return RegionalGrid{
        {stretched_axis(even[0], whole[0], width / units[0], 1.3),
         stretched_axis(even[1], whole[1], width / units[1], 1.3),
         stretched_axis({even[2].lower - down / 2, even[2].upper}, whole[2], down, 1.25)}};
  };
  const double area =
      (even[0].upper - even[0].lower) * units[0] * (even[1].upper - even[1].lower) * units[1];
  if (step) {
    require_memory(400 * 40 * area / (*step * *step), "the regional grid");
    return with_step(*step);
  }
  // Few picks resolve little, and many wavefronts take long.
  const auto wavefronts = static_cast<double>(std::ranges::min(count_wavefronts(catalog)));
  const double cells = std::min(std::clamp(1.2e7 / wavefronts, 4e4, 1.5e5),
                                std::max(5 * static_cast<double>(catalog.times.size()), 1.5e4));
  for (double width = std::max(std::sqrt(area), typical) / 150;; width *= 1.04) {
    RegionalGrid grid = with_step(width);
    if (static_cast<double>(grid.centres[0].size() * grid.centres[1].size() *
                            grid.centres[2].size()) <= cells)
      return grid;
  }
}

}  // namespace edgewise::tomography
