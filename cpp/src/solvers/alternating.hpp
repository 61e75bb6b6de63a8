#pragma once

#include "solvers/driver.hpp"

namespace edgewise::detail {

/// Proximal alternating linearised minimisation (Bolte, Sabach and Teboulle 2014), with the inertia
/// of Pock and Sabach (2016). Each block finds its own step by trial. A model derives from it, and
/// supplies the arithmetic on its blocks.
template <class T>
class Alternating : public Method<T> {
 public:
  void step(Index done) final {
    const double inertia = begin_sweep(done);
    double smooth = 0;
    for (std::size_t block = 0; block < lipschitz_.size(); ++block) smooth = update(block, inertia);
    end_sweep(smooth);
  }

 protected:
  /// The factors by which a block's Lipschitz constant rises after a failure and falls after an
  /// easy step, and the margin on it in a step.
  struct Backtracking {
    double rise;
    double fall;
    double margin;
  };

  /// The smooth terms at the point where a block's step begins, and how far rounding moves them.
  struct Base {
    double value;
    double rounding;
  };

  /// The smooth terms after a step; the move times their gradient; its square in the block's
  /// metric.
  struct Move {
    double value;
    double slope;
    double square;
  };

  explicit Alternating(Backtracking rule) : rule_(rule) {}

  /// Returns the inertia.
  virtual double begin_sweep(Index done) = 0;
  /// Carries a block on by its last move, and takes the gradient there.
  virtual Base linearise(std::size_t block, double inertia) = 0;
  /// A proximal gradient step from that point. It may be called again with a shorter one.
  virtual Move descend(std::size_t block, double step) = 0;
  /// Whether a step that succeeded at once may be longer next time. `allowed` is how far the smooth
  /// terms might have risen above their tangent.
  virtual bool was_easy(const Base& base, const Move& move, double allowed) const = 0;
  virtual void end_sweep(double /*smooth*/) {}

  /// One for each block.
  std::vector<double>& lipschitz() { return lipschitz_; }

 private:
  double update(std::size_t block, double inertia) {
    const Base base = linearise(block, inertia);
    double& constant = lipschitz_[block];
    for (bool first = true;; first = false, constant *= rule_.rise) {
      const Move move = descend(block, 1 / (rule_.margin * constant));
      const double allowed = constant / 2 * move.square;
      if (!(move.value <= base.value + base.rounding + move.slope + allowed) && constant < 1e300)
        continue;
      // A block's constant depends on the other blocks, so it must be able to fall again.
      if (first && was_easy(base, move, allowed)) constant *= rule_.fall;
      return move.value;
    }
  }

  Backtracking rule_;
  std::vector<double> lipschitz_;
};

}  // namespace edgewise::detail
