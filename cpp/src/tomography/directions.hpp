#pragma once

#include "edgewise/tomography/corrections.hpp"
#include "grids/sphere.hpp"

namespace edgewise::tomography::detail {

/// How the time of a path depends on the coefficients of Anisotropy. It borrows its arguments.
class Directions {
 public:
  Directions(const Grid& grid, const Routes& routes);

  Index components() const { return grid_.dimensions() == 3 ? 1 : 2; }
  /// The rows of the matrix, for coefficients that are constant over blocks of cells. Without
  /// `block_of`, each cell is a block.
  RowSource rows(ConstView<Index> block_of, Index blocks) const;
  /// From 0 where paths cross the cells evenly in all directions, to 1 where they are parallel.
  double alignment() const;

 private:
  const Grid& grid_;
  Routes routes_;
  /// The centres of a geographic grid's cells.
  std::vector<edgewise::detail::Vector3> centers_;
};

}  // namespace edgewise::tomography::detail
