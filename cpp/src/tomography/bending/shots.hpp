#pragma once

#include <functional>
#include <optional>

#include "edgewise/core/communicator.hpp"
#include "edgewise/tomography/ray_matrix.hpp"
#include "tomography/bending/wavefront.hpp"

namespace edgewise::tomography::detail {

/// Rows of data, gathered by the point that a wave is marched from.
class Shots {
 public:
  using Visit =
      std::function<void(Wavefront& wave, Index row, const Point& target, std::size_t worker)>;

  struct Rows {
    ConstView<Path> paths;
    /// For each path, which slowness its wave travels in; empty for the first throughout.
    ConstView<std::uint8_t> fields = {};  // NOLINT(readability-redundant-member-init)
    /// For each path, a number that tells sources apart which may yet move; or empty.
    ConstView<Index> movers = {};  // NOLINT(readability-redundant-member-init)
    /// By default only if the receivers are far fewer.
    std::optional<bool> from_receivers = std::nullopt;
  };

  Shots(const Lattice& lattice, const Rows& given, const Communicator* comm);

  bool are_reversed() const { return are_reversed_; }
  Index workers() const { return workers_; }

  /// Marches this rank's shots on all threads, and visits their rows. `paths` may have moved.
  void march(ConstView<Path> paths, const std::vector<Buffer<double>>& slownesses,
             bool keeps_derivatives, bool to_the_end, const Visit& visit) const;

 private:
  const Lattice& lattice_;
  std::vector<std::vector<Index>> rows_;
  std::vector<std::uint8_t> fields_;
  bool are_reversed_ = false;
  Index workers_ = 1;
};

/// Throws InvalidRow unless a wave got there.
double checked_time(const Wavefront& wave, const Point& target, Index row);

}  // namespace edgewise::tomography::detail
