#include "tomography/correction_search.hpp"

namespace edgewise::tomography::detail {
namespace {

constexpr double kDampingRatio = 4;
constexpr int kMostRounds = 4;
constexpr int kMostCalmingSteps = 8;

}  // namespace

template <class T>
CorrectionSearch<T>::CorrectionSearch(const SmoothModel<T>& model, const HeldOut<T>& judge,
                                      std::optional<double> map_weight)
    : model_(model), judge_(judge) {
  dampings_.threshold = model.problem().threshold();
  // A map would need wild values to mimic an offset, so the offset is there from the start.
  if (model.can_have(kOffset)) dampings_[kOffset] = model.first_weight(kOffset, 0, 0);
  const SmoothFamily<T> family(model, dampings_, kMap);
  best_ = map_weight ? judge.assess(in_every_fold(family), *map_weight, {}, nullptr)
                     : judge.search(in_every_fold(family));
  dampings_[kMap] = best_.weight;
  double smoothest = best_.smoothest;
  auto tried = best_.tried;
  reconsider_offset();
  for (int round = 0; round < kMostRounds; ++round) {
    const double before = best_.score;
    const Dampings earlier = dampings_;
    if (round == 0 && !map_weight) try_terms_for_detail();
    if (round == 0) try_discounting_outliers();
    for (const Block block : {kAnisotropy, kStations, kEvents, kClocks}) {
      if (block == kStations) try_both_ends();
      dampings_.has(block) ? tune(block) : try_with(block);
    }
    if (dampings_ == earlier) break;
    if (!map_weight) {
      tune(kMap);
      smoothest = best_.smoothest;
      tried = best_.tried;
    }
    // After a large change, a block may have stood in for one that came later.
    if (round == 0 && best_.score > 0.9 * before) break;
    for (const Block block : {kAnisotropy, kStations, kEvents, kClocks}) try_without(block);
    reconsider_offset();
    if (best_.score > 0.9 * before) break;
  }
  best_.weight = dampings_[kMap];
  best_.smoothest = smoothest;
  best_.tried = std::move(tried);
  if (!map_weight) calm_the_map();
  for (const Result<T>& fit : best_.fits)
    corrections_.push_back(model.delays(dampings_, fit.x, kOffset));
}

template <class T>
bool CorrectionSearch<T>::is_forced(Block block) const {
  const InversionSettings& settings = model_.problem().settings();
  if (block == kAnisotropy) return settings.anisotropy == Use::kAlways;
  return block != kClocks && settings.terms == Use::kAlways;
}

template <class T>
bool CorrectionSearch<T>::is_better(Block block, const Candidate<T>& richer,
                                    const Candidate<T>& plainer) const {
  // Damped terms do little harm where there are none. A false anisotropy takes from the map.
  const double errors = block == kAnisotropy || block == kClocks ? 1.75 : 1.0;
  return earns_its_place(judge_, richer, plainer, errors, model_.problem().rounding());
}

template <class T>
Candidate<T> CorrectionSearch<T>::assess(const Dampings& dampings, Block block) const {
  const SmoothFamily<T> family(model_, dampings, block);
  return judge_.assess(in_every_fold(family), dampings[block], best_.fits, nullptr);
}

template <class T>
void CorrectionSearch<T>::tune(Block block) {
  const SmoothFamily<T> family(model_, dampings_, block);
  best_.weight = dampings_[block];
  best_ = judge_.refine(in_every_fold(family), std::move(best_),
                        block == kMap ? 2.5 : kDampingRatio, least_weight(block));
  dampings_[block] = best_.weight;
}

template <class T>
void CorrectionSearch<T>::try_with(Block block) {
  if (!model_.can_have(block)) return;
  Dampings richer = dampings_;
  richer[block] = model_.first_weight(block, dampings_[kMap], best_.score);
  Candidate<T> found = assess(richer, block);
  if (block != kOffset) {
    const SmoothFamily<T> family(model_, richer, block);
    found =
        judge_.refine(in_every_fold(family), std::move(found), kDampingRatio, least_weight(block));
  }
  if (!is_forced(block) && !is_better(block, found, best_)) return;
  dampings_[block] = found.weight;
  best_ = std::move(found);
}

template <class T>
double CorrectionSearch<T>::least_weight(Block block) const {
  return block == kMap || block == kAnisotropy ? 0
                                               : 0.3 * model_.first_weight(kOffset, 0, best_.score);
}

template <class T>
void CorrectionSearch<T>::try_discounting_outliers() {
  const InversionSettings& settings = model_.problem().settings();
  if (!settings.choose_penalty || settings.robust || !settings.fixed.empty()) return;
  std::vector<double> squares;
  for (Index row = 0; row < best_.losses.size(); ++row) {
    if (judge_.is_held_out(row)) squares.push_back(best_.losses[row]);
  }
  const double deviation = std::sqrt(median_of(squares)) / 0.6745;
  // With normal errors the two agree.
  if (!(deviation > 0 && best_.score > 1.15 * deviation)) return;
  Dampings calmed = dampings_;
  calmed.threshold = 2 * deviation;
  Candidate<T> found = assess(calmed, kMap);
  // The gain shows in full only once the other weights have followed.
  if (judge_.advantage(found, best_) < -1) return;
  dampings_ = calmed;
  best_ = std::move(found);
}

/// A rough map can mimic a wrong station at the edge of a network, and terms then add nothing to
/// it. Where one fold has rows enough, other paths forbid that.
template <class T>
void CorrectionSearch<T>::try_terms_for_detail() {
  if (judge_.folds() == 1 || !model_.can_have(kStations)) return;
  Dampings stiffer = dampings_;
  for (const Block block : {kStations, kEvents}) {
    if (model_.can_have(block))
      stiffer[block] =
          std::max(model_.first_weight(block, 0, best_.score) / 256, least_weight(block));
  }
  std::optional<Candidate<T>> found;
  for (int step = 0; step < 4; ++step) {
    stiffer[kMap] *= 16;
    Candidate<T> next = assess(stiffer, kMap);
    if (next.score > (found ? 0.99 * found->score : 1.1 * best_.score)) break;
    found = std::move(next);
  }
  if (!found || !is_better(kStations, *found, best_)) return;
  dampings_ = stiffer;
  dampings_[kMap] = found->weight;
  best_ = std::move(*found);
}

/// Terms at one end of the paths may show little without those at the other.
template <class T>
void CorrectionSearch<T>::try_both_ends() {
  if (dampings_.has_terms() || !model_.can_have(kStations) || !model_.can_have(kEvents)) return;
  Dampings richer = dampings_;
  richer[kStations] = richer[kEvents] = model_.first_weight(kStations, 0, best_.score);
  Candidate<T> found = assess(richer, kMap);
  if (!is_better(kStations, found, best_)) return;
  dampings_ = richer;
  best_ = std::move(found);
}

template <class T>
void CorrectionSearch<T>::calm_the_map() {
  const auto is_plausible = [&](const Candidate<T>& candidate) {
    return std::ranges::all_of(candidate.fits, [&](const Result<T>& fit) {
      return model_.problem().is_plausible(model_.map(fit.x));
    });
  };
  if (is_plausible(best_)) return;
  Dampings calmer = dampings_;
  for (int step = 0; step < kMostCalmingSteps; ++step) {
    calmer[kMap] *= 1.5;
    Candidate<T> found = assess(calmer, kMap);
    if (is_far_better(judge_, best_, found)) return;
    if (!is_plausible(found)) continue;
    found.smoothest = std::max(found.weight, best_.smoothest);
    found.tried = std::move(best_.tried);
    found.tried.push_back({found.weight, found.misfit, found.score});
    dampings_ = calmer;
    best_ = std::move(found);
    return;
  }
}

template <class T>
void CorrectionSearch<T>::reconsider_offset() {
  if (!dampings_.has(kOffset)) return try_with(kOffset);
  // Terms could take the offset's place, but it would then be missing at new sites.
  if (!dampings_.has_terms()) try_without(kOffset);
  if (!dampings_.has(kOffset)) return;
  dampings_[kOffset] = model_.first_weight(kOffset, 0, best_.score);
  best_ = assess(dampings_, kMap);
}

template <class T>
void CorrectionSearch<T>::try_without(Block block) {
  if (!dampings_.has(block) || is_forced(block)) return;
  Dampings plainer = dampings_;
  plainer[block] = kInfinity;
  Candidate<T> found = assess(plainer, kMap);
  if (is_better(block, best_, found)) return;
  dampings_ = plainer;
  best_ = std::move(found);
}

template class CorrectionSearch<float>;
template class CorrectionSearch<double>;

}  // namespace edgewise::tomography::detail
