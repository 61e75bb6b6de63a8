#pragma once

#include "solvers/diagonal_steps.hpp"
#include "solvers/surface_terms.hpp"

namespace edgewise::detail {

/// What the solves of one job share. They run one at a time.
template <class T>
struct FactoredWorkspace {
  /// From SurfaceTerms.
  std::unique_ptr<GridCholesky> factorisation;
  SharedSteps<T> steps{};
  /// During a callback, the first data term's matrix times the solution.
  ConstView<T> predicted{};
};

/// PDHG whose primal step solves with the penalties' operators exactly, for a matrix of data and
/// penalties on the differences over a surface.
///
/// That frees the penalties' dual steps, so each cell gets its own: long where the model is flat,
/// which moves a whole region as one, and short at an edge, which lets it grow.
template <class T>
Result<T> factored_pdhg(const Objective<T>& objective, const Options<T>& options,
                        const Start<T>& start, FactoredWorkspace<T>& workspace);

}  // namespace edgewise::detail
