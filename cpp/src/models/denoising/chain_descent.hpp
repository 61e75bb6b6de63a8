#pragma once

#include <memory>
#include <vector>

#include "functions/chain_solver.hpp"
#include "solvers/momentum.hpp"

namespace edgewise::detail {

/// Accelerated block descent for |x - y|^2 / 2 plus total variations along several axes
/// (Chambolle and Pock 2016, example 4.15).
///
/// Each axis takes a share of y - x. The first axis's share is minimised exactly, and the others
/// take FISTA steps on what is left; both are solves of chains.
template <class T>
class ChainDescent {
 public:
  struct Axis {
    std::unique_ptr<ChainSolver<T>> chains;
    /// A factor on the solver's weights.
    double scale;
    Buffer<T> share;
  };

  /// The shares start as given. `y` must outlive this object.
  ChainDescent(ConstView<T> y, std::vector<Axis> axes);

  void step();
  /// The solution of the last chains, which is flat along their axis wherever it should be.
  View<T> solution() { return x_; }
  const std::vector<Axis>& axes() const { return axes_; }

  void persist(Archive& archive) {
    for (Axis& axis : axes_) archive(axis.share);
    archive(ahead_, x_, momentum_);
  }

 private:
  ConstView<T> y_;
  std::vector<Axis> axes_;
  /// The extrapolated shares of all axes but the first.
  std::vector<Buffer<T>> ahead_;
  Buffer<T> x_;
  Buffer<T> first_x_;
  Momentum momentum_;
};

}  // namespace edgewise::detail
