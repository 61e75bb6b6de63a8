#include "models/denoising/gap.hpp"

#include <cmath>
#include <mutex>

#include "operators/vectors.hpp"
#include "solvers/skewed_sweep.hpp"

namespace edgewise::detail {
namespace {

constexpr Index kChunk = SlopePenalty<float>::kChunk;

struct Totals {
  double misfit = 0;
  double penalty = 0;
  double gap = 0;

  Totals operator+(const Totals& other) const {
    return {misfit + other.misfit, penalty + other.penalty, gap + other.gap};
  }
};

/// The largest of measure(begin, end) over chunks of cells.
template <class Measure>
double largest_over(Index cells, const Measure& measure) {
  double largest = 0;
  std::mutex lock;
  parallel_ranges(cells, [&](Index begin, Index end) {
    double own = 0;
    for (; begin < end; begin += kChunk)
      own = std::max(own, measure(begin, std::min(begin + kChunk, end)));
    const std::scoped_lock guard(lock);
    largest = std::max(largest, own);
  });
  return largest;
}

template <class T>
void diverge(const SlopePenalty<T>& penalty, const T* dual, T* out, Index begin, Index end) {
  for (Index offset = 0; offset < penalty.channels() * penalty.cells(); offset += penalty.cells()) {
    kernels::table<T>().stencil.adjoint(penalty.stencil(), dual + offset, out + offset + begin,
                                        begin, end);
  }
}

}  // namespace

template <class T>
DenoisingGap<T>::DenoisingGap(const DenoisingModel<T>& model) : model_(model) {
  if (!model.second) return;
  first_dual_ = Buffer<T>(model.first->size());
  overshoot_ = Buffer<T>(model.first->size());
  second_dual_ = Buffer<T>(model.second->size());
  second_ahead_ = Buffer<T>(model.second->size());
}

template <class T>
void DenoisingGap<T>::assess(const T* x, const T* dual, Progress& progress) const {
  conclude(x, nullptr, dual, feasible_share(dual), progress);
}

template <class T>
void DenoisingGap<T>::assess(const T* x, const T* field, const T* second_dual, Progress& progress) {
  copy(ConstView<T>(second_dual, second_dual_.size()), second_dual_);
  repair(std::min<Index>(progress.iteration / 16, 32));
  parallel_ranges(model_.cells(), [&](Index begin, Index end) {
    diverge(*model_.second, second_dual_.data(), first_dual_.data(), begin, end);
  });
  const double excess = largest_over(model_.cells(), [&](Index begin, Index end) {
    return model_.first->excess(first_dual_.data(), begin, end);
  });
  conclude(x, field, first_dual_.data(), std::min(1 / excess, feasible_share(first_dual_.data())),
           progress);
}

template <class T>
double DenoisingGap<T>::objective_at(const T* x, const T* field) const {
  Progress progress;
  conclude(x, field, Buffer<T>(model_.first->size()).data(), 1, progress);
  return progress.objective;
}

// FISTA on the squared distance to the ball. One cell that sticks out would otherwise shrink the
// whole dual.
template <class T>
void DenoisingGap<T>::repair(Index steps) {
  const SkewedSweep sweep(
      model_.shape, sizeof(T) * 2 * (first_dual_.size() + second_dual_.size()) / model_.cells());
  const auto combine = kernels::table<T>().vector.combine;
  copy(second_dual_, second_ahead_);
  for (Index done = 0; done < steps; done += sweep.depth()) {
    const auto overshoot = [&](Index /*k*/, Index begin, Index end) {
      diverge(*model_.second, second_ahead_.data(), first_dual_.data(), begin, end);
      diverge(*model_.second, second_ahead_.data(), overshoot_.data(), begin, end);
      model_.first->project(1, overshoot_.data(), begin, end);
      for (Index at = 0; at < overshoot_.size(); at += model_.cells()) {
        combine({{1}, &overshoot_[at]}, {{-1}, &first_dual_[at]}, {}, &overshoot_[at], begin, end);
      }
    };
    const auto correct = [&](Index k, Index begin, Index end) {
      kernels::Ascent<T> ascent{};
      ascent.x = overshoot_.data();
      ascent.from = ascent.dual = second_ahead_.data();
      ascent.step = {static_cast<T>(std::pow(model_.gradient_norm, -2))};
      model_.second->ascend(ascent, begin, end);
      const T momentum = static_cast<T>(done + k) / static_cast<T>(done + k + 3);
      for (Index at = 0; at < second_dual_.size(); at += model_.cells()) {
        for (Index i = at + begin; i < at + end; ++i) {
          const T next = second_ahead_[i];
          second_ahead_[i] += momentum * (next - second_dual_[i]);
          second_dual_[i] = next;
        }
      }
    };
    sweep.run(std::min(sweep.depth(), steps - done), overshoot, correct);
  }
}

template <class T>
double DenoisingGap<T>::feasible_share(const T* dual) const {
  const bool open_below = std::isinf(model_.fidelity.lower);
  const bool open_above = std::isinf(model_.fidelity.upper);
  if (model_.problem.noise == Noise::kGaussian || model_.least_data_weight == 0 ||
      !(open_below || open_above))
    return 1;
  const double strain = largest_over(model_.cells(), [&](Index begin, Index end) {
    std::array<T, kChunk> pull;
    double largest = 0;
    for (Index offset = 0; offset < model_.size(); offset += model_.cells()) {
      kernels::table<T>().stencil.adjoint(model_.first->stencil(), dual + offset, pull.data(),
                                          begin, end);
      for (Index i = begin; i < end; ++i) {
        const T force = pull[i - begin];
        if (force > 0 ? open_below : open_above)
          largest = std::max<double>(
              largest, std::abs(force) / value_at(model_.fidelity.weight, offset + i));
      }
    }
    return largest;
  });
  return std::min(1.0, (1 - 4 * std::numeric_limits<T>::epsilon()) / strain);
}

template <class T>
void DenoisingGap<T>::conclude(const T* x, const T* field, const T* dual, double share,
                               Progress& progress) const {
  const kernels::Table<T>& table = kernels::table<T>();
  // Nothing bounds a missing sample, so the iterate's range has to stand in for the minimiser's.
  const bool certain =
      model_.least_data_weight > 0 || std::isfinite(model_.fidelity.upper - model_.fidelity.lower);
  const auto reach = certain ? kernels::Range<T>{model_.fidelity.lower, model_.fidelity.upper}
                             : range_of(ConstView<T>(x, model_.size()));

  const Totals totals = parallel_sum(model_.cells(), [&](Index from, Index to) {
    Totals own;
    const auto add = [&](const typename SlopePenalty<T>::Sums& sums) {
      own.penalty += sums.value;
      own.gap += sums.value + sums.conjugate - share * sums.pairing;
    };
    std::array<T, kChunk> pull;
    for (Index begin = from; begin < to; begin += kChunk) {
      const Index end = std::min(begin + kChunk, to);
      add(model_.first->sums(x, field, dual, begin, end));
      if (field != nullptr)
        add(model_.second->sums(field, nullptr, second_dual_.data(), begin, end));
      for (Index c = 0; c < model_.problem.channels; ++c) {
        table.stencil.adjoint(model_.first->stencil(), dual + c * model_.cells(), pull.data(),
                              begin, end);
        if (share != 1)
          table.vector.combine({{static_cast<T>(share)}, pull.data()}, {}, {}, pull.data(), 0,
                               end - begin);
        kernels::Fidelity<T> fidelity = model_.fidelity_of(c);
        fidelity.lower = reach.least;
        fidelity.upper = reach.greatest;
        const auto [value, slack] =
            table.function.fidelity_sums(fidelity, x + c * model_.cells(), pull.data(), begin, end);
        own.misfit += value;
        own.gap += slack;
      }
    }
    return own;
  });

  progress.objective = totals.misfit + totals.penalty;
  // Rounding lets the dual stray from its ball by a few units in the last place.
  const double gap = std::max(totals.gap, 0.0) +
                     std::numeric_limits<T>::epsilon() * (4 * totals.penalty + totals.misfit);
  // No objective is negative, which bounds the relative error by 1.
  progress.residual = gap < progress.objective  ? gap / progress.objective
                      : progress.objective == 0 ? 0
                                                : 1;
  if (certain) progress.gap = progress.residual;
}

template class DenoisingGap<float>;
template class DenoisingGap<double>;

}  // namespace edgewise::detail
