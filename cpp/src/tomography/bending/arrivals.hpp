#pragma once

#include <deque>

#include "models/gauss_newton.hpp"
#include "tomography/bending/shots.hpp"

namespace edgewise::tomography::detail {

/// How unknowns make up slownesses: a node has its background's times exp(its cell's unknown). A
/// second field, for S waves, has a further unknown in each cell.
struct Medium {
  /// For each cell of the lattice, the model's cell that holds it; -1 in the air.
  std::vector<std::int32_t> cell_of;
  Index cells = 0;
  /// For each field, a slowness in each cell of the lattice.
  std::vector<std::vector<double>> backgrounds;
  /// Where the unknowns of each field begin.
  std::array<Index, 2> offsets{};

  double slowness(std::size_t field, Index lattice_cell, ConstView<float> x) const;
  /// NaN in the air.
  std::vector<double> velocities(std::size_t field, ConstView<float> x) const;
};

/// The unknowns in a row besides the medium's; -1 for none.
struct RowUnknowns {
  /// Delays that are added to the time.
  std::array<Index, 3> terms = {-1, -1, -1};
  /// The first of the lengths by which the source has moved along each axis.
  Index shift = -1;
};

/// First arrivals as a function of the unknowns. It borrows its arguments.
class Arrivals {
 public:
  /// `thinning` is as in Wavefront::derivatives.
  Arrivals(const Lattice& lattice, const Medium& medium, const Shots::Rows& rows,
           ConstView<RowUnknowns> unknowns, Index size, double thinning, const Communicator* comm);

  /// The last few answers are remembered, since each fold of a search returns to its own.
  std::shared_ptr<const Linearisation> linearise(ConstView<float> x) const;
  void forget() { remembered_.clear(); }
  void remember(std::size_t count) { most_remembered_ = count; }
  /// The length of the rays in each cell of the lattice. The faint fringes of the rows do not
  /// count.
  std::vector<double> coverage(ConstView<float> x) const;
  Point moved_source(Index row, ConstView<float> x) const;

 private:
  struct Entry {
    std::int32_t column;
    float value;
  };

  std::shared_ptr<const Linearisation> compute(ConstView<float> x) const;

  const Lattice& lattice_;
  const Medium& medium_;
  ConstView<Path> paths_;
  ConstView<std::uint8_t> fields_;
  ConstView<RowUnknowns> unknowns_;
  Index size_;
  double thinning_;
  const Communicator* comm_;
  Shots shots_;
  Buffer<std::int32_t> cell_of_node_;
  std::size_t most_remembered_ = 1;
  mutable std::deque<std::pair<Buffer<float>, std::shared_ptr<const Linearisation>>> remembered_;
};

}  // namespace edgewise::tomography::detail
