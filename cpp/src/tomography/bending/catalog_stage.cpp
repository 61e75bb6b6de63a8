#include "tomography/bending/catalog_stage.hpp"

#include "core/median.hpp"
#include "operators/cholesky.hpp"

namespace edgewise::tomography::detail {
namespace {

// In robust standard deviations. Beyond it a pick's pull fades.
constexpr double kOutlier = 6;
// Vp/Vs varies less than the velocities, and fewer picks see it.
constexpr double kRatioWeight = 2;

/// As if all blocks were as large as the smallest.
BoxGrid blocks_in_km(const Lattice& lattice, const std::array<Index, 3>& block) {
  const Point middle = {lattice.centres[0][lattice.shape[0] / 2], 0, 0};
  std::vector<Interval> bounds;
  Shape shape;
  for (int axis = 0; axis < 3; ++axis) {
    shape.push_back(ceil_div(lattice.shape[axis], block[axis]));
    bounds.push_back({0, static_cast<double>(shape.back() * block[axis]) * lattice.step[axis] *
                             lattice.unit(middle, axis)});
  }
  return {bounds, shape};
}

/// Makes up for that: about each block's surface over that of the smallest.
Values<float> block_weights(const Lattice& lattice, const BoxGrid& cells,
                            const std::array<Index, 3>& block) {
  Buffer<float> weights(cells.size());
  for (Index cell = 0; cell < cells.size(); ++cell) {
    double volume = 1;
    for (Index axis = 2, rest = cell; axis >= 0; rest /= cells.shape()[axis--]) {
      if (cells.shape()[axis] > 1)
        volume /= lattice.step[axis] *
                  lattice.inverse_steps[axis][rest % cells.shape()[axis] * block[axis]];
    }
    weights[cell] = static_cast<float>(std::pow(volume, 2.0 / 3));
  }
  return weights;
}

}  // namespace

Seismicity::Seismicity(const RegionalGrid& grid, const Catalog& catalog,
                       const CatalogSettings& settings, const Options<float>& options)
    : catalog(catalog),
      settings(settings),
      options(options),
      lattice(grid),
      placed(placements(catalog, settings.relocate)),
      weights(weights_of_picks(catalog.times, catalog.errors)),
      has_s(std::ranges::count(catalog.is_s, 1) > 0) {
  for (std::size_t row = 0; row < catalog.times.size(); ++row)
    paths.push_back(
        {catalog.events[catalog.event_of[row]], catalog.stations[catalog.station_of[row]]});
  const auto [of_events, of_stations] = count_wavefronts(catalog);
  // From the stations, an event's derivatives are exact.
  from_stations = of_stations <= (settings.relocate ? 2 : 1) * of_events;
}

CatalogStage::CatalogStage(const Seismicity& given,
                           const std::array<std::vector<double>, 2>& layers,
                           const std::array<Index, 3>& block, const PenaltySettings& penalty)
    : given_(given),
      cells_(blocks_in_km(given.lattice, block)),
      penalty_(cells_, penalty, given.settings.model.vertical_weight, true,
               block_weights(given.lattice, cells_, block)),
      first_term_((given.has_s ? 2 : 1) * penalty_.regulariser.terms.size()),
      first_event_(first_term_ + 2 * std::ssize(given.catalog.stations)),
      limits_(event_unknown(std::ssize(given.catalog.events))) {
  const Lattice& lattice = given.lattice;
  const Catalog& catalog = given.catalog;
  model_.add_block("slowness", penalty_.regulariser);
  if (given.has_s) model_.add_block("ratio", penalty_.regulariser);
  model_.add_block("terms and events", limits_.start.size() - first_term_);
  model_.penalise("slowness", 1);
  if (given.has_s) model_.penalise("ratio", kRatioWeight);

  medium_.cells = cells_.size();
  medium_.offsets = {0, penalty_.regulariser.terms.size()};
  medium_.backgrounds.resize(given.has_s ? 2 : 1);
  for (Index cell = 0; cell < lattice.cells; ++cell) {
    const Index depth = cell % lattice.shape[2];
    const Index column = cell / lattice.shape[2];
    const Index wide = column / lattice.shape[1] / block[0] * cells_.shape()[1] +
                       column % lattice.shape[1] / block[1];
    medium_.cell_of.push_back(
        static_cast<std::int32_t>(wide * cells_.shape()[2] + depth / block[2]));
    for (std::size_t field = 0; field < medium_.backgrounds.size(); ++field)
      medium_.backgrounds[field].push_back(1 / layers[field][depth]);
  }
  limit_slownesses();
  limit_events();
  for (std::size_t row = 0; row < catalog.times.size(); ++row) {
    const Index event = event_unknown(catalog.event_of[row]);
    unknowns_.push_back(
        {{first_term_ + 2 * catalog.station_of[row] + catalog.is_s[row], event + 3, -1},
         given.placed[catalog.event_of[row]] == Placement::kRelocated ? event : -1});
  }
  // Many picks make up for thinner rows, and could not hold thick ones.
  const double thinning = given.has_many_picks() ? 0.1 : 0.04;
  arrivals_ = std::make_unique<Arrivals>(
      lattice, medium_,
      Shots::Rows{given.paths, catalog.is_s, catalog.event_of, given.from_stations}, unknowns_,
      model_.size(), thinning, given.options.comm);
  family.arrivals = arrivals_.get();
  family.limits = &limits_;
  family.model = &model_;
  family.times = catalog.times;
  family.linear_steps = 30;
  family.search_steps = 5;
  family.checkpoint = given.options.checkpoint;
  family.comm = given.options.comm;
}

void CatalogStage::limit_slownesses() {
  const InversionSettings& settings = given_.settings.model;
  std::fill_n(limits_.reach.begin(), first_term_, 0.2F);
  for (Index i = 0; i < given_.lattice.cells; ++i) {
    const Index cell = medium_.cell_of[i];
    const auto relative = [&](double slowness) {
      return static_cast<float>(
          std::clamp(std::log(slowness / medium_.backgrounds[0][i]), -3.0, 3.0));
    };
    limits_.lower[cell] = std::max(limits_.lower[cell], relative(settings.least_slowness));
    limits_.upper[cell] = std::max(
        limits_.lower[cell], std::min(limits_.upper[cell], relative(settings.greatest_slowness)));
    // No solid has a smaller Vp/Vs.
    if (given_.has_s)
      limits_.lower[medium_.offsets[1] + cell] =
          static_cast<float>(std::log(1.3 * medium_.backgrounds[0][i] / medium_.backgrounds[1][i]));
  }
}

void CatalogStage::limit_events() {
  const Lattice& lattice = given_.lattice;
  std::vector<double> times(given_.catalog.times.begin(), given_.catalog.times.end());
  const auto typical = static_cast<float>(std::max(median_of(times), 1e-3));
  for (Index i = first_term_; i < model_.size(); ++i) {
    limits_.locality[i] = 0.3F;
    limits_.reach[i] = 0.15F * typical;
    const bool is_held =
        i < first_event_ ? given_.settings.model.terms == Use::kNever : !given_.settings.relocate;
    if (is_held) limits_.lower[i] = limits_.upper[i] = 0;
  }
  double highest = kInfinity;
  for (const Path& path : given_.paths) highest = std::min(highest, path.receiver[2]);
  for (Index event = 0; event < std::ssize(given_.placed); ++event) {
    const Point& place = given_.catalog.events[event];
    for (int axis = 0; axis < 3; ++axis) {
      const Index i = event_unknown(event) + axis;
      limits_.lower[i] = limits_.upper[i] = 0;
      if (given_.placed[event] != Placement::kRelocated) continue;
      // An event stays in the grid, and does not rise above the highest station.
      const double first = axis == 2 ? highest : lattice.centres[axis].front();
      limits_.lower[i] =
          static_cast<float>(std::min((first - place[axis]) * lattice.unit(place, axis), 0.0));
      limits_.upper[i] = static_cast<float>(
          std::max((lattice.centres[axis].back() - place[axis]) * lattice.unit(place, axis), 0.0));
      limits_.reach[i] = 0.75F * typical;
    }
  }
}

Buffer<float> CatalogStage::start_from(const CatalogStage* earlier, ConstView<float> x) const {
  Buffer<float> start(model_.size());
  if (earlier != nullptr)
    std::ranges::copy(x.subspan(earlier->first_term_), start.begin() + first_term_);
  for (Index i = 0; i < start.size(); ++i)
    start[i] = std::clamp(start[i], limits_.lower[i], limits_.upper[i]);
  return start;
}

std::vector<double> CatalogStage::residuals(ConstView<float> x) const {
  const auto there = arrivals_->linearise(x);
  std::vector<double> found(given_.paths.size());
  for (Index row = 0; row < std::ssize(found); ++row)
    found[row] = given_.catalog.times[row] - there->predicted[row];
  return found;
}

void CatalogStage::calibrate(ConstView<float> x) {
  const std::vector<double> left = residuals(x);
  const Index rows = std::ssize(left);
  std::vector<double> sizes(rows);
  for (Index row = 0; row < rows; ++row)
    sizes[row] = std::abs(left[row]) * std::sqrt(given_.weights[row]);
  std::vector<double> sorted = sizes;
  const auto located =
      static_cast<double>(std::ranges::count(given_.placed, Placement::kRelocated));
  const bool has_moved = squared_norm(x.subspan(first_event_)) > 0;
  // Each event has absorbed the noise of about three picks.
  const double freedom =
      has_moved ? std::max(1 - 3 * located / static_cast<double>(rows), 0.25) : 1;
  const double mean_weight = mean(given_.weights.entries());
  noise_ = std::max(median_of(sorted) / 0.6745 / std::sqrt(freedom),
                    kFinestPick * std::sqrt(mean_weight));
  Buffer<float> weights(rows);
  for (Index row = 0; row < rows; ++row)
    weights[row] = static_cast<float>(given_.weights[row] *
                                      std::min(std::pow(kOutlier * noise_ / sizes[row], 2), 1.0));
  family.threshold = 1.345 * noise_;

  // How far the events have had to move tells how good the catalogue is. At first it is not
  // trusted.
  double doubt = 0;
  for (Index axis = 0; axis < 4; ++axis) {
    double squares = 0;
    for (Index event = 0; event < std::ssize(given_.placed); ++event)
      squares += std::pow(x[event_unknown(event) + axis], 2);
    const double unit = axis == 3 ? 0.2 : 1;
    const double spread =
        has_moved ? std::max(1.5 * std::sqrt(squares / std::max(located, 1.0)), 0.3 * unit)
                  : 10 * unit;
    for (Index event = 0; event < std::ssize(given_.placed); ++event)
      limits_.damping[event_unknown(event) + axis] =
          static_cast<float>(std::pow(noise_ / spread, 2));
    if (axis == 0) doubt = has_moved ? spread : 1;
  }
  // An event that stays where it was is as far off as the others were, which its picks must not
  // turn into velocities.
  const double variance = std::pow(doubt * medium_.backgrounds[0].back() / noise_, 2);
  for (Index row = 0; row < rows; ++row) {
    const Placement placement = given_.placed[given_.catalog.event_of[row]];
    if (placement == Placement::kFewPicks || placement == Placement::kOutsideNetwork)
      weights[row] = static_cast<float>(1 / (1 / weights[row] + variance));
  }
  family.weights = std::move(weights);
}

void CatalogStage::damp_terms(double picks) {
  const double damping = picks * mean(given_.weights.entries());
  std::fill(&limits_.damping[first_term_], limits_.damping.data() + first_event_,
            static_cast<float>(damping));
}

void CatalogStage::free_stubborn_terms(const CatalogStage& earlier, ConstView<float> x) {
  const std::vector<double> left = earlier.residuals(x);
  std::vector<std::vector<double>> of_term(first_event_ - first_term_);
  for (std::size_t row = 0; row < left.size(); ++row)
    of_term[unknowns_[row].terms[0] - first_term_].push_back(left[row]);
  for (Index i = first_term_; i < first_event_; ++i) {
    if (of_term[i - first_term_].empty()) continue;
    const double wanted =
        x[i - first_term_ + earlier.first_term_] + median_of(of_term[i - first_term_]);
    limits_.damping[i] = static_cast<float>(
        std::min<double>(limits_.damping[i], 2 * std::pow(earlier.noise_ / wanted, 2)));
  }
}

void CatalogStage::calibrate_as(const CatalogStage& earlier) {
  noise_ = earlier.noise_;
  family.weights = earlier.family.weights;
  family.threshold = earlier.family.threshold;
  family.ratio = earlier.family.ratio;
  std::ranges::copy(ConstView<float>(earlier.limits_.damping).subspan(earlier.first_event_),
                    limits_.damping.begin() + first_event_);
}

std::array<std::vector<double>, 2> CatalogStage::mean_layers(ConstView<float> x) const {
  const Index depths = given_.lattice.shape[2];
  const std::vector<double> coverage = arrivals_->coverage(x);
  std::array<std::vector<double>, 2> layers;
  for (std::size_t field = 0; field < medium_.backgrounds.size(); ++field) {
    std::vector<TwoSums> sums(depths);
    for (Index cell = 0; cell < given_.lattice.cells; ++cell) {
      const double weight = std::sqrt(coverage[cell]) + 1e-6;
      sums[cell % depths] =
          sums[cell % depths] + TwoSums{weight * medium_.slowness(field, cell, x), weight};
    }
    for (const auto& [slowness, weight] : sums) layers[field].push_back(weight / slowness);
  }
  return layers;
}

bool CatalogStage::has_spikes(ConstView<float> x) const {
  constexpr float kSpike = 0.15F;
  const Index east = cells_.shape()[2];
  const Index north = cells_.shape()[1] * east;
  for (Index cell = north; cell + north < cells_.size(); ++cell) {
    for (const Index stride : {east, north}) {
      const auto [least, most] = std::minmax(x[cell - stride], x[cell + stride]);
      if (x[cell] > most + kSpike || x[cell] < least - kSpike) return true;
    }
  }
  return false;
}

std::vector<LocatedEvent> CatalogStage::events(ConstView<float> x) const {
  const Catalog& catalog = given_.catalog;
  const auto jacobian = arrivals_->linearise(x)->jacobian;
  std::array<Buffer<float>, 4> slopes;
  for (Index axis = 0; axis < 4; ++axis) {
    Buffer<float> all(model_.size());
    for (Index event = 0; event < std::ssize(catalog.events); ++event)
      all[event_unknown(event) + axis] = 1;
    slopes[axis] = Buffer<float>(family.rows());
    jacobian->apply(all, slopes[axis]);
  }
  std::vector<LocatedEvent> found;
  found.reserve(catalog.events.size());
  for (Index event = 0; event < std::ssize(catalog.events); ++event)
    found.push_back({catalog.events[event],
                     x[event_unknown(event) + 3],
                     {NAN, NAN, NAN, NAN},
                     given_.placed[event]});
  std::vector<std::array<std::array<double, 4>, 4>> normals(found.size());
  for (Index row = 0; row < family.rows(); ++row) {
    found[catalog.event_of[row]].place = arrivals_->moved_source(row, x);
    for (Index k = 0; k < 16; ++k)
      normals[catalog.event_of[row]][k / 4][k % 4] +=
          family.weights[row] * slopes[k / 4][row] * slopes[k % 4][row];
  }
  for (Index event = 0; event < std::ssize(found); ++event) {
    if (given_.placed[event] != Placement::kRelocated) continue;
    Cholesky factor;
    for (Index axis = 0; axis < 4; ++axis) {
      normals[event][axis][axis] += limits_.damping[event_unknown(event) + axis];
      if (!(factor.append(normals[event][axis], 1e-14) > 1e-14)) factor.append_void();
    }
    for (Index axis = 0; axis < 4; ++axis) {
      std::array<double, 4> column{};
      column[axis] = 1;
      factor.solve(column);
      found[event].errors[axis] = noise_ * std::sqrt(column[axis]);
    }
  }
  return found;
}

void CatalogStage::report(ConstView<float> x, CatalogInversion& found) const {
  for (std::size_t field = 0; field < medium_.backgrounds.size(); ++field)
    found.velocities[field] = velocities(field, x);
  found.coverage = arrivals_->coverage(x);
  found.events = events(x);
  for (Index i = first_term_; i < first_event_; ++i)
    found.station_terms[(i - first_term_) % 2].push_back(x[i]);
  found.residuals = residuals(x);
  for (Index row = 0; row < family.rows(); ++row)
    found.is_outlier.push_back(
        std::abs(found.residuals[row]) * std::sqrt(given_.weights[row]) > kOutlier * noise_ ? 1
                                                                                            : 0);
  found.outlier_threshold = family.threshold;
  found.misfit = family.misfit(x);
  found.from_stations = given_.from_stations;
}

}  // namespace edgewise::tomography::detail
