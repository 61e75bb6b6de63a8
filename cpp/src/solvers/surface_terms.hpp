#pragma once

#include "edgewise/solvers/options.hpp"
#include "operators/grid_cholesky.hpp"
#include "solvers/terms.hpp"

namespace edgewise::detail {

/// An objective as FactoredPDHG sees it.
template <class T>
struct SurfaceTerms {
  explicit SurfaceTerms(const Objective<T>& objective);

  /// True if a data term's matrix holds rays that cross a good part of the surface. Cheap local
  /// steps serve blurs, masks and dense matrices better.
  bool has_long_rays() const;

  /// Prepares FactoredPDHG, or gives null where it does not apply or would be too large. The result
  /// serves these penalties at any weights, one solve at a time.
  std::unique_ptr<GridCholesky> factorisation(const Options<T>& options) const;
  /// The same for any use of the penalties' operators, whatever the other terms.
  std::unique_ptr<GridCholesky> penalty_factorisation(const Options<T>& options) const;

  Index unknowns;
  /// The surface. The unknowns are one array of this shape, which the data see, and perhaps more.
  Shape cells;
  std::optional<PlacedTerm<T>> bounds;
  /// Norms and squares of differences over the surface.
  std::vector<PlacedTerm<T>> penalties;
  std::vector<PlacedTerm<T>> data;
};

}  // namespace edgewise::detail
