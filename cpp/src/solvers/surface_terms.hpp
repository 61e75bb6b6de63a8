#pragma once

#include "edgewise/solvers/options.hpp"
#include "operators/grid_cholesky.hpp"
#include "solvers/terms.hpp"

namespace edgewise::detail {

/// An objective as FactoredPDHG sees it.
template <class T>
struct SurfaceTerms {
  explicit SurfaceTerms(const Objective<T>& objective);

  /// True if one of the data terms has a stored matrix that ties distant cells together. Blurs and
  /// masks do not, and cheap local steps serve them better.
  bool has_far_reaching_matrix() const;

  /// Prepares FactoredPDHG, or gives null where it does not apply or would be too large. The result
  /// serves these penalties at any weights, one solve at a time.
  std::unique_ptr<GridCholesky> factorisation(const Options<T>& options) const;

  Index unknowns;
  /// The surface. The unknowns are one array of this shape, which the data see, and perhaps more.
  Shape cells;
  std::optional<PlacedTerm<T>> bounds;
  /// Norms and squares of differences over the surface.
  std::vector<PlacedTerm<T>> penalties;
  std::vector<PlacedTerm<T>> data;
};

}  // namespace edgewise::detail
