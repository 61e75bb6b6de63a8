#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "core/archive.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {

/// On a piecewise linear problem PDHG circles the solution and barely spirals in. Restarting from
/// the mean of a stretch of iterations cuts across those circles, as in PDLP.
///
/// Where the method is linear, a step from the mean is as long as the stretch's net way per
/// iteration. So the mean is taken if that is well below the present step, and it is only kept
/// track of after a stretch where it would have been.
template <class T>
class MeanRestart {
 public:
  MeanRestart() = default;
  /// `state` is all that a restart replaces.
  explicit MeanRestart(std::vector<View<T>> state) : state_(std::move(state)) {
    for (const View<T>& part : state_) means_.push_back(Buffer<T>::unfilled(part.size()));
  }

  /// The iteration at which `sample` has work to do.
  Index next_sample() const { return next_sample_; }

  void sample(Index done) {
    if (done < next_sample_) return;
    const double share = 1 / static_cast<double>(++samples_);
    for (std::size_t k = 0; k < state_.size(); ++k) {
      if (samples_ == 1)
        copy(state_[k], means_[k]);
      else
        assign(means_[k], times(1 - share, means_[k]), times(share, state_[k]));
    }
    next_sample_ = done + spacing_;
  }

  /// Call with the squared length of a stretch's last primal step.
  void note_step(double squared) { squared_step_ = squared; }

  /// Ends a stretch with this squared primal way, and begins one that lasts until `next_end`.
  /// Returns whether the state was replaced.
  bool conclude(double squared_way, Index done, Index next_end) {
    const double straight = kCircling * static_cast<double>(done - began_);
    const bool circling = squared_way < straight * straight * squared_step_;
    const bool restart = circling && samples_ > 0;
    for (std::size_t k = 0; restart && k < state_.size(); ++k) copy(means_[k], state_[k]);
    began_ = done;
    samples_ = 0;
    spacing_ = std::max(kLeastSpacing, (next_end - done) / kMostSamples);
    const bool long_enough = next_end - done >= kLeastSamples * spacing_;
    next_sample_ = circling && long_enough ? done + spacing_ : kNever;
    return restart;
  }

  void persist(Archive& archive) {
    if (archive.version() < 2) return;
    archive(began_, next_sample_, spacing_, samples_, squared_step_);
    if (samples_ > 0) archive(means_);
  }

 private:
  static constexpr Index kNever = std::numeric_limits<Index>::max();
  static constexpr double kCircling = 0.6;
  // A few dozen samples serve as well as every iterate, and cost next to nothing.
  static constexpr Index kLeastSpacing = 4;
  static constexpr Index kLeastSamples = 4;
  static constexpr Index kMostSamples = 32;

  std::vector<View<T>> state_;
  std::vector<Buffer<T>> means_;
  Index began_ = 0;
  Index next_sample_ = kNever;
  Index spacing_ = 0;
  Index samples_ = 0;
  double squared_step_ = 0;
};

}  // namespace edgewise::detail
