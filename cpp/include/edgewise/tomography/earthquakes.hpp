#pragma once

#include "edgewise/tomography/invert_bent.hpp"

namespace edgewise::tomography {

/// Arrivals from local earthquakes. Points are latitude, longitude and depth in km below sea level,
/// with longitudes that do not jump. The arrays are borrowed.
struct Catalog {
  ConstView<Point> events;
  ConstView<Point> stations;
  /// For each pick: its event and station, whether it is an S wave, and its time since the origin.
  ConstView<Index> event_of;
  ConstView<Index> station_of;
  ConstView<std::uint8_t> is_s;
  ConstView<double> times;
  /// In proportion to the times' standard deviations; empty for 1 throughout.
  ConstView<double> errors = {};  // NOLINT(readability-redundant-member-init)
};

/// Even cells where the events and their nearer stations are, and ever wider ones beyond. `step` is
/// the even cells' width in km; by default the work of marching from all stations sets it.
RegionalGrid regional_grid(const Catalog& catalog, std::optional<double> step = std::nullopt);

struct CatalogSettings {
  /// Its penalty, weight, rule (given or held-out), terms, bounds of P and vertical weight apply.
  InversionSettings model = {
      .delta = {}, .alpha = {}, .reference_slowness = {}, .on_trial = {}, .terms = Use::kAlways};
  bool relocate = true;
  /// P and S velocities at each depth of the grid to start from; each may be empty.
  std::array<std::vector<double>, 2> start;
};

enum class Placement : std::uint8_t { kRelocated, kFewPicks, kOutsideNetwork, kHeld };

struct LocatedEvent {
  Point place;
  /// What is added to the origin time.
  double delay;
  /// Standard deviations north, east and down in km, and in time, were the velocities exact.
  std::array<double, 4> errors;
  Placement placement;
};

struct CatalogInversion : Inversion<float> {
  /// P and S in each cell. S is empty without such picks.
  std::array<std::vector<double>, 2> velocities;
  /// P and S at each depth of the background, from which the penalty counts.
  std::array<std::vector<double>, 2> layers;
  std::vector<double> coverage;
  std::vector<LocatedEvent> events;
  /// For P and S, at each station.
  std::array<std::vector<double>, 2> station_terms;
  /// Each time less the predicted one, and whether it was too far off to count in full.
  std::vector<double> residuals;
  std::vector<std::uint8_t> is_outlier;
  /// The rms residuals, without those outliers, of the first, layered fit and of the last.
  double layered_rms = 0;
  double rms = 0;
  /// What `travel_times` must be told to repeat the predictions.
  bool from_stations = true;
};

/// Fits a layered model with station terms, and then P velocities and Vp/Vs in 3D, each time
/// together with the hypocentres and origin times and under a robust misfit.
CatalogInversion invert_catalog(const RegionalGrid& grid, const Catalog& catalog,
                                const CatalogSettings& settings = {},
                                const Options<float>& options = {.tol = 1e-2, .callback = nullptr});

}  // namespace edgewise::tomography
