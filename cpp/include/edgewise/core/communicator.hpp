#pragma once

#include <cstddef>
#include <functional>

#include "edgewise/core/types.hpp"

namespace edgewise {

/// What the library needs from a group of processes. core/mpi.hpp implements it over MPI. Every
/// rank makes the same calls in the same order, from the thread that started the solve.
class Communicator {
 public:
  virtual ~Communicator() = default;

  virtual int rank() const = 0;
  virtual int size() const = 0;

  /// Replaces the values by their sums over all ranks, with the same bits on each.
  virtual void sum(View<float> values) const = 0;
  virtual void sum(View<double> values) const = 0;
  /// Rank r has filled in bytes [cuts[r], cuts[r + 1]); afterwards every rank has them all.
  virtual void share(View<std::byte> whole, ConstView<Index> cuts) const = 0;
  /// Sends to one rank while receiving from another. A rank of -1 leaves that half out.
  virtual void shift(ConstView<std::byte> out, int to, View<std::byte> in, int from) const = 0;
};

/// Runs `work`, which must not communicate. If it throws on any rank, all throw the first one's
/// error. `comm` may be null.
void together(const Communicator* comm, const std::function<void()>& work);

/// The sum of one number over all ranks, if there are several.
double sum_over(const Communicator* comm, double value);

}  // namespace edgewise
