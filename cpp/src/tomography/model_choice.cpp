#include "tomography/model_choice.hpp"

namespace edgewise::tomography::detail {
namespace {

// On fewer cells, trying every penalty costs little.
constexpr Index kManyCells = 20'000;

/// A penalty on times with or without corrections, and how well it predicts.
template <class T>
struct Contender {
  FoldFamily<T> family() const {
    return [this](Index fold) -> const Family<T>& { return folds[fold]; };
  }

  Problem<T> whole;
  /// Each has the corrections that were fitted without its rows.
  std::vector<Problem<T>> folds;
  Candidate<T> found;
  bool is_corrected;
};

template <class T>
class Contest {
 public:
  Contest(const Problem<T>& given, const HeldOut<T>& judge)
      : given_(given),
        judge_(judge),
        plain_(given.with_penalty(Penalty::kSmooth)),
        model_(plain_),
        search_(model_, judge, given_smooth_weight()),
        dampings_(search_.dampings()) {
    dampings_[kMap] = search_.best().smoothest;
    fit_.x = Buffer<T>::copy_of(search_.best().fits.front().x);
  }

  Contender<T> smooth() {
    Contender<T> made = enter(Penalty::kSmooth, std::nullopt, true);
    made.found = std::move(search_.best());
    for (std::size_t fold = 0; fold < made.folds.size(); ++fold) {
      Result<T>& fit = made.found.fits[fold];
      fit = made.folds[fold].start_from(plain_, model_.map(fit.x));
    }
    return made;
  }

  /// The smooth map, under bounds if it needs them, or a sharper one that predicts better.
  Contender<T> best_penalty(bool may_be_sharp) {
    Contender<T> best = smooth();
    if (!obeys_bounds(fit_.x)) {
      best = tried(best, Penalty::kSmooth, std::nullopt, best.found.weight, true);
      refine(best);
    }
    if (!may_be_sharp) return best;
    // At this slope, TV and smoothing pull alike on the smooth map.
    const ConstView<T> map = best.found.fits.front().x;
    const double slope =
        2 * plain_.roughness(map) / plain_.with_penalty(Penalty::kTv).roughness(map);
    if (!(slope > 0 && std::isfinite(slope))) return best;

    const double weight = 2 * best.found.weight * slope;
    Contender<T> rounded = tried(best, Penalty::kHuber, slope / 2, weight, true);
    if (given_.grid().size() > kManyCells && !is_promising(rounded, best)) return best;
    Contender<T> sharp = settled(tried(rounded, Penalty::kTv, std::nullopt, weight, true));
    if (sharp.found.score < rounded.found.score && beats(sharp, best)) return sharp;
    if (rounded.found.score > best.found.score) return best;
    rounded = settled(std::move(rounded));
    return beats(rounded, best) ? std::move(rounded) : std::move(best);
  }

  Contender<T> named_penalty() const {
    Contender<T> named = as_given();
    named.found = judge_.search(named.family());
    return without_needless_corrections(std::move(named));
  }

  Contender<T> as_given() const {
    return enter(given_.penalty_settings().kind, given_.penalty_settings().delta, true);
  }

  /// Fits the corrections to all rows. A smooth map that needs no bounds is then finished too.
  ModelChoice<T> conclude(Contender<T>& winner, const Options<T>& last, Inversion<T>& inversion) {
    const InversionSettings& settings = given_.settings();
    const bool is_searched = !winner.found.fits.empty();
    ModelChoice<T> chosen = {winner.whole,
                             {is_searched ? winner.found.smoothest : settings.weight, {}}};
    const bool is_smooth = winner.whole.penalty_settings().kind == Penalty::kSmooth;
    chosen.is_solved = is_smooth && chosen.choice.weight == dampings_[kMap] &&
                       settings.fixed.empty() && !settings.robust &&
                       (is_searched || given_smooth_weight()) && obeys_bounds(fit_.x);
    if (winner.is_corrected || is_smooth) {
      const Presentation<T> shown = {
          [&](ConstView<T> x) { return plain_.slowness(model_.map(x)); }};
      fit_ = model_.solve(dampings_, plain_.row_weights(),
                          chosen.is_solved ? shown.options(last) : plain_.search_options(3e-4),
                          fit_.x);
    }
    if (winner.is_corrected) {
      chosen.problem = winner.whole.corrected(model_.delays(dampings_, fit_.x, kOffset));
      if (dampings_.has_terms() || dampings_.has(kOffset))
        inversion.terms = model_.terms(dampings_, fit_.x);
      if (dampings_.has(kAnisotropy)) inversion.anisotropy = model_.anisotropy(fit_.x);
    }
    if (is_smooth) {
      chosen.is_solved = chosen.is_solved && obeys_bounds(fit_.x);
      if (chosen.is_solved && dampings_.threshold < kInfinity)
        inversion.outlier_threshold = dampings_.threshold;
      fit_.x = chosen.problem.start_from(plain_, model_.map(fit_.x)).x;
      chosen.choice.nearby = std::move(fit_);
    } else if (is_searched) {
      chosen.choice.nearby = std::move(winner.found.fits.front());
    }
    return chosen;
  }

 private:
  std::optional<double> given_smooth_weight() const {
    const InversionSettings& settings = given_.settings();
    const bool is_given = settings.rule == WeightRule::kGiven && settings.weight > 0;
    if (is_given && settings.penalty == Penalty::kSmooth) return settings.weight;
    return std::nullopt;
  }

  Contender<T> enter(Penalty penalty, std::optional<double> delta, bool corrected) const {
    corrected = corrected && dampings_.has_corrections();
    const Problem<T> whole = (corrected ? given_.corrected(search_.corrections(0)) : given_)
                                 .with_penalty(penalty, delta);
    Contender<T> made = {whole, std::vector(judge_.folds(), whole), {}, corrected};
    for (Index fold = 1; corrected && fold < judge_.folds(); ++fold)
      made.folds[fold] = whole.corrected(search_.corrections(fold));
    return made;
  }

  /// One weight of a new contender, started from the fits of `near`.
  Contender<T> tried(const Contender<T>& near, Penalty penalty, std::optional<double> delta,
                     double weight, bool corrected) const {
    Contender<T> made = enter(penalty, delta, corrected);
    std::vector<Result<T>> starts;
    starts.reserve(made.folds.size());
    for (std::size_t fold = 0; fold < made.folds.size(); ++fold)
      starts.push_back(made.folds[fold].start_from(near.folds[fold], near.found.fits[fold].x));
    made.found = judge_.assess(made.family(), weight, starts, &near.found);
    return made;
  }

  void refine(Contender<T>& contender) const {
    contender.found = judge_.refine(contender.family(), std::move(contender.found),
                                    contender.whole.weight_ratio());
  }

  Contender<T> settled(Contender<T> contender) const {
    refine(contender);
    return without_needless_corrections(std::move(contender));
  }

  /// Huber's penalty converges faster than TV, and shows whether sharper edges pay at all.
  bool is_promising(const Contender<T>& rounded, const Contender<T>& smooth) const {
    // Outliers, which no penalty helps, make up most of a robust score.
    const double needed = given_.settings().robust ? 0.999 : 0.99;
    return rounded.found.score < needed * smooth.found.score &&
           judge_.advantage(rounded.found, smooth.found) > 1.25;
  }

  /// Corrections may only have made up for the edges that a smooth map lacks.
  Contender<T> without_needless_corrections(Contender<T> corrected) const {
    const InversionSettings& settings = given_.settings();
    if (!corrected.is_corrected || settings.terms == Use::kAlways ||
        settings.anisotropy == Use::kAlways)
      return corrected;
    const PenaltySettings& penalty = corrected.whole.penalty_settings();
    Contender<T> plain =
        tried(corrected, penalty.kind, penalty.delta, corrected.found.weight, false);
    if (is_far_better(judge_, corrected.found, plain.found)) return corrected;
    refine(plain);
    const bool are_needed =
        earns_its_place(judge_, corrected.found, plain.found, 2, given_.rounding());
    return are_needed ? std::move(corrected) : std::move(plain);
  }

  bool obeys_bounds(ConstView<T> x) const {
    const Reference<T>& reference = plain_.reference();
    for (Index cell = 0; cell < plain_.grid().size(); ++cell) {
      const bool is_free = reference.lower[cell] < reference.upper[cell];
      if (is_free && (x[cell] < reference.lower[cell] || x[cell] > reference.upper[cell]))
        return false;
    }
    return true;
  }

  bool beats(const Contender<T>& sharp, const Contender<T>& smooth) const {
    if (!earns_its_place(judge_, sharp.found, smooth.found, 2, given_.rounding())) return false;
    for (std::size_t fold = 0; fold < sharp.folds.size(); ++fold) {
      if (!sharp.folds[fold].is_plausible(sharp.found.fits[fold].x))
        return is_far_better(judge_, sharp.found, smooth.found);
    }
    return true;
  }

  const Problem<T>& given_;
  const HeldOut<T>& judge_;
  Problem<T> plain_;
  SmoothModel<T> model_;
  CorrectionSearch<T> search_;
  Dampings dampings_;
  /// The smooth model, at first without a fold.
  Result<T> fit_;
};

template <class T>
void describe_search(const Problem<T>& given, const HeldOut<T>& judge, const Candidate<T>& found,
                     Inversion<T>& inversion) {
  for (const auto& [weight, misfit, score] : found.tried)
    inversion.trials.push_back({weight, misfit, score});
  const Reference<T> uniform(given.survey(), {}, given.lengths(), given.row_weights(), {});
  double count = 0;
  double squares = 0;
  double uniform_squares = 0;
  for (Index row = 0; row < given.rows(); ++row) {
    if (!judge.is_held_out(row)) continue;
    count += 1;
    squares += given.squared_time(row, found.losses[row]);
    uniform_squares += std::pow(uniform.delays[row], 2);
  }
  inversion.held_out = std::sqrt(squares / count);
  inversion.uniform_held_out = std::sqrt(uniform_squares / count);
}

}  // namespace

template <class T>
ModelChoice<T> choose_model(const Problem<T>& given, const Options<T>& last,
                            Inversion<T>& inversion) {
  const InversionSettings& settings = given.settings();
  const bool seeks_weight = settings.rule == WeightRule::kHeldOut;
  const bool seeks_penalty = seeks_weight && settings.choose_penalty;
  const bool corrects = settings.terms != Use::kNever || settings.anisotropy != Use::kNever;
  ModelChoice<T> chosen = {given, {seeks_weight ? given.strong_weight() : settings.weight, {}}};
  if (!seeks_weight && !corrects) return chosen;
  const HeldOut<T> judge(
      given.rows(), given.row_weights(), given.survey().labels,
      [&](auto... figures) {
        if (settings.on_trial) settings.on_trial({figures...});
      },
      seeks_penalty);
  if (judge.folds() == 0 || given.uniform_misfit() == 0) return chosen;
  if (!corrects && !seeks_penalty) {
    Candidate<T> found = judge.search(in_every_fold(given));
    describe_search(given, judge, found, inversion);
    return {given, {found.smoothest, std::move(found.fits.front())}};
  }

  Contest<T> contest(given, judge);
  Contender<T> winner = !seeks_weight ? contest.as_given()
                        : seeks_penalty || settings.penalty == Penalty::kSmooth
                            ? contest.best_penalty(seeks_penalty)
                            : contest.named_penalty();
  if (seeks_weight) describe_search(given, judge, winner.found, inversion);
  return contest.conclude(winner, last, inversion);
}

template ModelChoice<float> choose_model(const Problem<float>&, const Options<float>&,
                                         Inversion<float>&);
template ModelChoice<double> choose_model(const Problem<double>&, const Options<double>&,
                                          Inversion<double>&);

}  // namespace edgewise::tomography::detail
