#pragma once

#include <mpi.h>

#include <algorithm>
#include <limits>
#include <vector>

#include "edgewise/core/communicator.hpp"
#include "edgewise/core/error.hpp"

// Header-only, so that the library itself does not link MPI.
namespace edgewise {

/// Borrows an MPI_Comm, which should carry no other messages during a solve.
class MpiCommunicator final : public Communicator {
 public:
  explicit MpiCommunicator(MPI_Comm comm) : comm_(comm) {
    MPI_Comm_rank(comm, &rank_);
    MPI_Comm_size(comm, &size_);
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }

  void sum(View<float> values) const override {
    MPI_Allreduce(MPI_IN_PLACE, values.data(), count(values.size()), MPI_FLOAT, MPI_SUM, comm_);
  }
  void sum(View<double> values) const override {
    MPI_Allreduce(MPI_IN_PLACE, values.data(), count(values.size()), MPI_DOUBLE, MPI_SUM, comm_);
  }

  void share(View<std::byte> whole, ConstView<Index> cuts) const override {
    std::vector<int> starts(size_);
    std::vector<int> counts(size_);
    for (int r = 0; r < size_; ++r) {
      starts[r] = count(cuts[r]);
      counts[r] = count(cuts[r + 1]) - starts[r];
    }
    MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, whole.data(), counts.data(), starts.data(),
                   MPI_BYTE, comm_);
  }

  void shift(ConstView<std::byte> out, int to, View<std::byte> in, int from) const override {
    MPI_Sendrecv(out.data(), count(out.size()), MPI_BYTE, to < 0 ? MPI_PROC_NULL : to, 0, in.data(),
                 count(in.size()), MPI_BYTE, from < 0 ? MPI_PROC_NULL : from, 0, comm_,
                 MPI_STATUS_IGNORE);
  }

 private:
  static int count(std::size_t size) {
    detail::require(size <= std::numeric_limits<int>::max(),
                    "one MPI message holds fewer than 2^31 items");
    return static_cast<int>(size);
  }

  MPI_Comm comm_;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace edgewise
