#include "edgewise/tomography/earthquakes.hpp"

#include "core/agreement.hpp"
#include "models/gauss_newton.hpp"
#include "tomography/bending/catalog_stage.hpp"
#include "tomography/trials.hpp"

namespace edgewise::tomography {
namespace detail {
namespace {

using Layers = std::array<std::vector<double>, 2>;

Layers starting_layers(const Seismicity& given) {
  Layers layers = first_layers(given.lattice, given.catalog);
  const double ratio = layers[0][0] / layers[1][0];
  for (std::size_t field = 0; field < 2; ++field) {
    const std::vector<double>& own = given.settings.start[field];
    if (own.empty()) continue;
    require(own.size() == layers[field].size(), "the start has ", own.size(), " velocities for ",
            layers[field].size(), " depths");
    require(std::ranges::all_of(
                own, [](double velocity) { return velocity > 0 && velocity < kInfinity; }),
            "the velocities of the start must be positive");
    layers[field] = own;
    for (std::size_t k = 0; field == 0 && k < own.size(); ++k) layers[1][k] = own[k] / ratio;
  }
  return layers;
}

/// A layered model needs the depths, but only every second column.
RegionalGrid with_fewer_columns(RegionalGrid grid) {
  for (std::size_t axis = 0; axis < 2; ++axis) {
    std::vector<double>& centres = grid.centres[axis];
    const std::size_t count = centres.size();
    if (count < 12) continue;
    if (count % 2 == 0) centres.push_back(2 * centres[count - 1] - centres[count - 2]);
    for (std::size_t k = 0; 2 * k < centres.size(); ++k) centres[k] = centres[2 * k];
    centres.resize(count / 2 + 1);
  }
  return grid;
}

/// Where marching is the lesser work, or the rows would be too long, neighbours share an unknown.
std::array<Index, 3> block_for(const Seismicity& given) {
  const Index width = given.has_many_picks() || given.lattice.cells > 50'000 ? 2 : 1;
  return {width, width, given.has_many_picks() ? 2 : 1};
}

double rms_without(ConstView<double> residuals, ConstView<std::uint8_t> is_left_out) {
  TwoSums sums;
  for (std::size_t row = 0; row < residuals.size(); ++row) {
    if (is_left_out[row] == 0) sums = sums + TwoSums{residuals[row] * residuals[row], 1};
  }
  return std::sqrt(sums.first / sums.second);
}

/// Returns a start near the solution at the weight that it sets.
Buffer<float> choose_weight(const Seismicity& given, CatalogStage& stage, Buffer<float> start,
                            CatalogInversion& found) {
  constexpr Index kPicksHeldOut = 600;
  const TrialReport report = recorder(found.trials, given.settings.model);
  const ArrivalFamily& family = stage.family;
  const HeldOut<float> judge(family.rows(), family.weights, {}, report, false, kPicksHeldOut);
  found.weight = family.strong;
  if (judge.folds() == 0) return start;
  stage.begin_at(start);
  Candidate<float> best = judge.search(in_every_fold<float>(family));
  // Noise and the events make up most of the error, so the velocities show in small shares of it.
  found.weight = calmest_weight(
      best,
      std::hypot(1.005, kFinestPick * std::sqrt(mean(given.weights.entries())) / best.score) - 1);
  // A model without spikes is worth a tenth more error.
  const double most = 1.1 * best.score;
  const std::vector<Trial> searched = found.trials;
  const double first = found.weight;
  for (int step = 0; stage.has_spikes(best.fits[0].x); ++step) {
    const double weight = first * std::pow(family.ratio, step);
    if (weight > 1.5 * family.strong) break;
    // From the start, since a few steps cannot flatten a spike.
    Candidate<float> calmer = judge.assess(in_every_fold<float>(family), weight, {}, nullptr);
    if (calmer.score > most) break;
    best = std::move(calmer);
    found.weight = weight;
  }
  found.trials = searched;
  found.held_out = family.rms_time(best.losses);
  return std::move(best.fits[0].x);
}

}  // namespace
}  // namespace detail

CatalogInversion invert_catalog(const RegionalGrid& grid, const Catalog& catalog,
                                const CatalogSettings& settings, const Options<float>& options) {
  using namespace detail;
  const InversionSettings& model = settings.model;
  check_catalog(catalog);
  validate_for_gauss_newton(options);
  require(model.rule == WeightRule::kGiven || model.rule == WeightRule::kHeldOut,
          "a catalogue takes a given weight, or \"auto\"");
  Agreement(options.comm)
      .on(options)
      .on("the grid", grid.centres[0], grid.centres[1], grid.centres[2])
      .on("the catalogue", catalog.events, catalog.stations, catalog.event_of, catalog.station_of,
          catalog.is_s, catalog.times, catalog.errors)
      .on("the model", model.penalty, model.weight, model.vertical_weight, settings.relocate,
          settings.start[0], settings.start[1])
      .require();
  const Seismicity given(grid, catalog, settings, options);
  const std::array<Index, 3> block = block_for(given);
  // Two matrices are held while a third is put together.
  const double row_entries = 12.0 *
                             static_cast<double>(given.lattice.shape[0] + given.lattice.shape[1]) /
                             static_cast<double>(block[0] * block[1] * block[2]);
  require_memory(36 * row_entries * static_cast<double>(catalog.times.size()) /
                     (options.comm ? options.comm->size() : 1),
                 "the sensitivities of the picks");
  CatalogInversion found;
  found.penalty = model.choose_penalty ? Penalty::kTv : model.penalty;
  found.delta = model.delta;

  const Seismicity coarse(with_fewer_columns(grid), catalog, settings, options);
  CatalogStage layered(coarse, starting_layers(coarse),
                       {coarse.lattice.shape[0], coarse.lattice.shape[1], 1},
                       {Penalty::kSmooth, {}, {}});
  Buffer<float> x = layered.start_from(nullptr, {});
  layered.damp_terms(0.2);
  for (int round = 0; round < 2; ++round) {
    layered.calibrate(x);
    layered.find_strong_weight(x);
    x = layered.family
            .solve(0.2 * layered.family.strong, layered.family.weights,
                   layered.family.search_options(1e-2), x)
            .x;
  }
  for (std::size_t field = 0; field < (given.has_s ? 2 : 1); ++field) {
    found.layers[field] = layered.velocities(field, x);
    found.layers[field].resize(given.lattice.shape[2]);
  }
  const std::vector<double> layered_residuals = layered.residuals(x);

  // Free terms would keep the contrasts that belong to the velocities, so those get the first turn.
  const bool searches = model.rule == WeightRule::kHeldOut;
  const PenaltySettings penalty = {found.penalty, model.delta, model.alpha};
  CatalogStage pilot(given, found.layers, block, penalty);
  x = pilot.start_from(&layered, x);
  layered.forget();
  pilot.calibrate(x);
  pilot.find_strong_weight(x);
  found.reference_misfit = pilot.family.misfit(x);
  // The anomalies of the crust are far weaker than those near the ground.
  const double strong = 60 * pilot.family.strong;
  found.weight = searches ? strong / 10 : model.weight;
  pilot.damp_terms(8);
  x = pilot.family.solve(found.weight, pilot.family.weights, pilot.family.search_options(1e-2), x)
          .x;

  // Lateral contrasts bias the layers, so the last stage counts from the pilot's means.
  found.layers = pilot.mean_layers(x);
  CatalogStage stage(given, found.layers, block, penalty);
  stage.damp_terms(8);
  stage.free_stubborn_terms(pilot, x);
  pilot.forget();
  x = stage.start_from(&pilot, x);
  stage.calibrate_as(pilot);
  stage.family.strong = strong;
  if (searches) x = choose_weight(given, stage, std::move(x), found);

  const Presentation<float> shown = {[&](ConstView<float> unknowns) {
    std::vector<double> values = stage.velocities(0, unknowns);
    for (double& value : values) value = 1 / value;
    return Buffer<float>::copy_of(values);
  }};
  found.result = stage.family.solve(found.weight, stage.family.weights, shown.options(options), x);
  x = shown.apply(found.result);
  stage.calibrate(x);
  stage.report(x, found);
  found.layered_rms = rms_without(layered_residuals, found.is_outlier);
  found.rms = rms_without(found.residuals, found.is_outlier);
  return found;
}

}  // namespace edgewise::tomography
