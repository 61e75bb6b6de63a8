#pragma once

#include "tomography/bending/arrival_family.hpp"
#include "tomography/bending/network.hpp"

namespace edgewise::tomography::detail {

/// In seconds. Below it, residuals are the grid's own errors.
inline constexpr double kFinestPick = 3e-3;

/// What the stages of an inversion share. It borrows its arguments.
struct Seismicity {
  Seismicity(const RegionalGrid& grid, const Catalog& catalog, const CatalogSettings& settings,
             const Options<float>& options);

  /// Then the sensitivities must be coarser to fit into memory.
  bool has_many_picks() const { return paths.size() > 100'000; }

  const Catalog& catalog;
  const CatalogSettings& settings;
  const Options<float>& options;
  Lattice lattice;
  std::vector<Path> paths;
  std::vector<Placement> placed;
  Values<float> weights;
  bool has_s;
  bool from_stations;
};

/// A model about some layers. Its unknowns are the P slownesses, the ratios of S to them, two terms
/// for each station, and for each event its moves north, east and down and its delay.
class CatalogStage {
 public:
  /// Blocks of `block` cells of the grid share an unknown.
  CatalogStage(const Seismicity& given, const std::array<std::vector<double>, 2>& layers,
               const std::array<Index, 3>& block, const PenaltySettings& penalty);
  CatalogStage(const CatalogStage&) = delete;
  CatalogStage& operator=(const CatalogStage&) = delete;

  /// Unknowns with the terms and the events of another stage.
  Buffer<float> start_from(const CatalogStage* earlier, ConstView<float> x) const;
  /// Sets the outliers' weights, the robust threshold and the dampings from the residuals and the
  /// moves at x.
  void calibrate(ConstView<float> x);
  /// As if this many more picks had said of each station term that it is zero.
  void damp_terms(double picks);
  /// Damps those terms less that an earlier stage at x leaves large, such as a wrong clock's.
  void free_stubborn_terms(const CatalogStage& earlier, ConstView<float> x);
  /// Takes over what `calibrate` has set.
  void calibrate_as(const CatalogStage& earlier);
  /// The mean velocities at each depth, weighted by the coverage.
  std::array<std::vector<double>, 2> mean_layers(ConstView<float> x) const;
  /// True if some cell stands far out from those on both sides, as where TV fits a few bad picks.
  bool has_spikes(ConstView<float> x) const;
  /// Frees the sensitivities.
  void forget() { arrivals_->forget(); }
  /// Where solves begin that are given no start.
  void begin_at(ConstView<float> x) { copy(x, limits_.start); }
  void find_strong_weight(ConstView<float> x) { family.find_strong_weight(x, penalty_); }

  std::vector<double> velocities(std::size_t field, ConstView<float> x) const {
    return medium_.velocities(field, x);
  }
  std::vector<double> residuals(ConstView<float> x) const;
  /// Fills in all but the search and the last solve.
  void report(ConstView<float> x, CatalogInversion& found) const;

  ArrivalFamily family;

 private:
  void limit_slownesses();
  void limit_events();
  std::vector<LocatedEvent> events(ConstView<float> x) const;
  Index event_unknown(Index event) const { return first_event_ + 4 * event; }

  const Seismicity& given_;
  BoxGrid cells_;
  LogPenalty penalty_;
  Model<float> model_;
  Medium medium_;
  Index first_term_;
  Index first_event_;
  Limits limits_;
  std::vector<RowUnknowns> unknowns_;
  std::unique_ptr<Arrivals> arrivals_;
  /// The robust standard deviation of the residuals, in errors.
  double noise_ = 1;
};

}  // namespace edgewise::tomography::detail
