#pragma once

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/result.hpp"
#include "operators/slab.hpp"

namespace edgewise::detail {

/// An objective and its start as one rank sees them. They are cut to the rank's slab if the terms
/// are a misfit on a SlabMatrix, a penalty on the gradient and perhaps bounds; otherwise whole.
template <class T>
struct SlabProblem {
  SlabProblem(const Objective<T>& whole, const Start<T>& whole_start, bool may_cut);

  Slab slab;
  Objective<T> objective;
  Start<T> start;

 private:
  Buffer<T> x_;
  Buffer<T> penalty_dual_;
};

}  // namespace edgewise::detail
