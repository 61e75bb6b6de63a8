#include "edgewise/tomography/invert_bent.hpp"

#include "core/agreement.hpp"
#include "models/gauss_newton.hpp"
#include "models/held_out.hpp"
#include "tomography/bending/arrival_family.hpp"
#include "tomography/bending/ground.hpp"
#include "tomography/bending/profile.hpp"
#include "tomography/sites.hpp"
#include "tomography/trials.hpp"

namespace edgewise::tomography {
namespace detail {
namespace {

// Every fold takes its own wavefronts, so a survey along the ground holds out few rows.
constexpr Index kRowsHeldOut = 200;

/// What all models of a survey share.
struct Setting {
  Setting(const BoxGrid& grid, const FirstArrivals& survey, const InversionSettings& settings,
          const Options<float>& options)
      : survey(survey),
        settings(settings),
        options(options),
        lattice(grid),
        layering(grid, survey, survey.ground.empty() || !settings.fixed.empty() ? 1 : 2),
        sites(survey.paths, false),
        weights(weights_of_picks(survey.times, survey.errors)),
        profile(survey, weights, !survey.ground.empty(), settings.terms != Use::kNever) {}

  const FirstArrivals& survey;
  const InversionSettings& settings;
  const Options<float>& options;
  Lattice lattice;
  Layering layering;
  Sites sites;
  Values<float> weights;
  Profile profile;
};

/// One penalty, with or without terms. The unknowns are the cells, the offset, and then each
/// site's terms as a source and as a receiver.
class Section {
 public:
  Section(const Setting& setting, Penalty penalty)
      : setting_(setting),
        penalty_(setting.layering.cells, {penalty, setting.settings.delta, setting.settings.alpha},
                 setting.settings.vertical_weight, setting.settings.metric),
        first_term_(penalty_.regulariser.terms.size()),
        limits_(first_term_ + 1 + 2 * setting.sites.size()) {
    model_.add_block("slowness", penalty_.regulariser);
    model_.add_block("terms", limits_.start.size() - first_term_);
    model_.penalise("slowness", 1);
    set_medium();
    for (const auto& [source, receiver] : setting.sites.of_path)
      unknowns_.push_back(
          {{first_term_, first_term_ + 1 + 2 * source, first_term_ + 2 + 2 * receiver}});
    // Rows this thin cost little more than rays, and still give steps that the times follow.
    const double thinning = setting.lattice.axes == 2 ? 1e-2 : 2e-2;
    arrivals_ =
        std::make_unique<Arrivals>(setting.lattice, medium_, Shots::Rows{setting.survey.paths},
                                   unknowns_, model_.size(), thinning, setting.options.comm);
    use_terms(setting.settings.terms != Use::kNever);
    family.arrivals = arrivals_.get();
    family.limits = &limits_;
    family.model = &model_;
    family.times = setting.survey.times;
    family.weights = setting.weights;
    family.checkpoint = setting.options.checkpoint;
    family.comm = setting.options.comm;
  }
  Section(const Section&) = delete;
  Section& operator=(const Section&) = delete;

  /// A term is damped as if a few more picks had said that it is zero.
  void use_terms(bool uses) {
    const double weight = mean(setting_.weights.entries());
    const auto longest = static_cast<float>(std::ranges::max(setting_.survey.times));
    for (Index i = first_term_; i < model_.size(); ++i) {
      const bool is_receiver = i > first_term_ && (i - first_term_) % 2 == 0;
      limits_.lower[i] = uses ? -INFINITY : 0;
      limits_.upper[i] = uses ? INFINITY : 0;
      limits_.reach[i] = longest / 4;
      limits_.locality[i] = 0.3F;
      limits_.damping[i] = static_cast<float>(weight * (is_receiver ? 4 : 0.5));
    }
  }

  void find_strong_weight() { family.find_strong_weight(start(), penalty_); }

  ConstView<float> start() const { return limits_.start; }
  void remember(Index folds) { arrivals_->remember(setting_.lattice.axes == 2 ? 8 * folds : 1); }
  std::vector<double> velocities(ConstView<float> x) const { return medium_.velocities(0, x); }

  Terms terms(ConstView<float> x) const {
    Terms found = {x[first_term_], setting_.sites.points, {}, {}};
    for (Index i = first_term_ + 1; i < model_.size(); i += 2) {
      found.as_source.push_back(x[i]);
      found.as_receiver.push_back(x[i + 1]);
    }
    return found;
  }

  std::vector<double> coverage(ConstView<float> x) const { return arrivals_->coverage(x); }

  ArrivalFamily family;

 private:
  void set_medium() {
    const InversionSettings& settings = setting_.settings;
    const Profile& profile = setting_.profile;
    const Index count = setting_.lattice.cells;
    for (const auto& [name, size] : {std::pair("reference", settings.reference_map.size()),
                                     std::pair("fixed", settings.fixed.size())})
      require(size == 0 || static_cast<Index>(size) == count, name, " has ", size, " entries for ",
              count, " cells");
    const double uniform = settings.reference_slowness.value_or(profile.slowness_at(0));
    medium_ = {setting_.layering.cell_of,
               setting_.layering.cells.size(),
               {std::vector<double>(count, uniform)},
               {}};
    const Index length = setting_.layering.cells.shape().back();
    const double thickness = setting_.lattice.step[setting_.lattice.axes - 1];
    const auto start_of = [&](Index cell) {
      double sum = 0;
      for (const double share : {0.125, 0.375, 0.625, 0.875})
        sum += profile.slowness_at((static_cast<double>(cell % length) + share) * thickness);
      return static_cast<float>(std::log(sum / 4 / uniform));
    };
    for (Index cell = 0; cell < medium_.cells; ++cell) limits_.start[cell] = start_of(cell);
    for (Index i = 0; i < count; ++i) {
      const Index cell = medium_.cell_of[i];
      if (cell < 0) continue;
      double& background = medium_.backgrounds[0][i];
      if (!settings.reference_map.empty() && !std::isnan(settings.reference_map[i])) {
        background = settings.reference_map[i];
        limits_.start[cell] = 0;
      }
      const auto relative = [&](double slowness) {
        return static_cast<float>(std::clamp(std::log(slowness / background), -12.0, 12.0));
      };
      limits_.lower[cell] = std::max(limits_.lower[cell], relative(settings.least_slowness));
      limits_.upper[cell] = std::max(
          limits_.lower[cell], std::min(limits_.upper[cell], relative(settings.greatest_slowness)));
      if (!settings.fixed.empty() && settings.fixed[i] != 0)
        limits_.lower[cell] = limits_.upper[cell] = 0;
    }
    for (Index cell = 0; cell < medium_.cells; ++cell)
      limits_.start[cell] =
          std::clamp(limits_.start[cell], limits_.lower[cell], limits_.upper[cell]);
  }

  const Setting& setting_;
  LogPenalty penalty_;
  Index first_term_;
  Limits limits_;
  Model<float> model_;
  Medium medium_;
  std::vector<RowUnknowns> unknowns_;
  std::unique_ptr<Arrivals> arrivals_;
};

/// Sets the weight, and gives a start near its solution.
Buffer<float> choose_by_held_out(const Setting& setting, Section& section,
                                 const TrialReport& report, BentInversion& found) {
  const ArrivalFamily& family = section.family;
  const std::vector<Index> labels = label_repeats(setting.survey.paths, false);
  const bool is_surface = !setting.survey.ground.empty();
  const HeldOut<float> judge(family.rows(), family.weights, labels, report, !is_surface,
                             is_surface ? kRowsHeldOut : HeldOut<float>::kEnoughRows);
  found.weight = family.strong;
  if (judge.folds() == 0) return Buffer<float>::copy_of(section.start());
  section.remember(judge.folds());
  Candidate<float> best = judge.search(in_every_fold<float>(family));
  found.weight = calmest_weight(best, 0.02);
  if (setting.settings.terms == Use::kIfItPredicts) {
    section.use_terms(false);
    Candidate<float> plain =
        judge.assess(in_every_fold<float>(family), best.weight, best.fits, nullptr);
    found.trials.pop_back();
    const bool helps = judge.advantage(best, plain) > 1 && best.score < 0.99 * plain.score;
    section.use_terms(helps);
    if (!helps) {
      best = std::move(plain);
      found.terms.reset();
    }
  }
  found.held_out = family.rms_time(best.losses);
  return std::move(best.fits[0].x);
}

}  // namespace
}  // namespace detail

double depth_of_rays(const FirstArrivals& survey) {
  detail::require(survey.paths.size() == survey.times.size(), "there are ", survey.times.size(),
                  " times for ", survey.paths.size(), " paths");
  return detail::Profile(survey, detail::weights_of_picks(survey.times, survey.errors), true, true)
      .depth();
}

BentInversion invert_bent(const BoxGrid& grid, const FirstArrivals& survey,
                          const InversionSettings& settings, const Options<float>& options) {
  using namespace detail;
  require(survey.paths.size() == survey.times.size(), "there are ", survey.times.size(),
          " times for ", survey.paths.size(), " paths");
  require(settings.anisotropy != Use::kAlways, "bent rays take no anisotropy");
  require(settings.rule != WeightRule::kConstrained,
          "bent rays take the weight \"discrepancy\" in place of \"constrained\"");
  validate_for_gauss_newton(options);
  Agreement(options.comm)
      .on(options)
      .on("the paths", survey.paths)
      .on("the grid", grid.shape())
      .on("the times", survey.times, survey.errors)
      .on("the ground", survey.ground)
      .on("the weight", settings.weight, settings.vertical_weight)
      .require();
  const Setting setting(grid, survey, settings, options);
  BentInversion found;
  found.penalty = settings.choose_penalty ? Penalty::kTv : settings.penalty;
  found.delta = settings.delta;
  if (settings.terms != Use::kNever) found.terms.emplace();
  Section section(setting, found.penalty);
  ArrivalFamily& family = section.family;
  found.reference_misfit = family.misfit(section.start());
  section.find_strong_weight();
  Buffer<float> near = Buffer<float>::copy_of(section.start());
  for (int round = 0; settings.robust && round < 2; ++round) {
    family.make_robust(near);
    section.find_strong_weight();
    near = family.solve(family.strong, family.weights, family.search_options(1e-2), near).x;
  }
  if (settings.robust) family.make_robust(near);
  const TrialReport report = recorder(found.trials, settings);
  found.weight = settings.weight;
  if (settings.rule == WeightRule::kHeldOut)
    near = choose_by_held_out(setting, section, report, found);
  if (settings.rule == WeightRule::kDiscrepancy) {
    family.restarts = true;
    Choice<float> choice = choose_by_discrepancy<float>(family, report);
    family.restarts = false;
    found.weight = choice.weight;
    found.misfit_reachable = choice.reachable;
    near = std::move(choice.nearby.x);
  }

  found.reference_slowness = settings.reference_slowness.value_or(setting.profile.slowness_at(0));
  const Presentation<float> shown = {[&](ConstView<float> x) {
    std::vector<double> values = section.velocities(x);
    for (double& value : values) value = 1 / value - found.reference_slowness;
    return Buffer<float>::copy_of(values);
  }};
  found.result = family.solve(found.weight, family.weights, shown.options(options), near);
  const Buffer<float> x = shown.apply(found.result);
  found.misfit = family.misfit(x);
  // A local minimum need not be the one that the search saw.
  if (settings.rule == WeightRule::kDiscrepancy && std::abs(found.misfit - 1) > 0.25)
    found.misfit_reachable = false;
  found.velocity = section.velocities(x);
  found.coverage = section.coverage(x);
  if (found.terms) found.terms = section.terms(x);
  return found;
}

}  // namespace edgewise::tomography
