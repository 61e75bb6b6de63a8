#pragma once

#include <functional>

#include "edgewise/core/checkpoint.hpp"
#include "edgewise/core/communicator.hpp"
#include "edgewise/solvers/result.hpp"

namespace edgewise {

/// When a solve stops and whom it tells. These mean the same for every method.
template <class T>
struct Options {
  /// The relative error in the objective to reach. Zero runs `max_iter` steps.
  double tol = 1e-4;
  Index max_iter = 20000;
  /// Iterations between checks; zero lets the method choose. Checks never change the iterates.
  Index check_every = 0;
  /// Hears of every check, with the current solution, and returns true to stop.
  std::function<bool(const Progress&, ConstView<T>)> callback;

  /// Where the job saves its state and resumes from. One object serves one job.
  Checkpoint* checkpoint = nullptr;
  /// The ranks that run this solve together, if there are several. `solve` then uses first-order
  /// methods alone, and gives neither duals nor the violation.
  const Communicator* comm = nullptr;
  /// For applications: a later solve of the same job builds on this one, so a checkpoint keeps its
  /// result instead of its state.
  bool intermediate = false;
  /// Stop on a true gap, not on an estimate. A solve that can have none is refused with the reason.
  bool certify = false;

  void validate() const;
};

}  // namespace edgewise
