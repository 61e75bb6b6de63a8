#pragma once

#include <functional>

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

  void validate() const;
};

}  // namespace edgewise
