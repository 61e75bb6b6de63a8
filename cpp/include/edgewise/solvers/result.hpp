#pragma once

#include <optional>
#include <string>
#include <vector>

#include "edgewise/core/buffer.hpp"

namespace edgewise {

enum class Status : std::uint8_t {
  kConverged,
  /// The iteration limit came first.
  kMaxIter,
  /// The callback asked to stop.
  kStopped,
  /// The iterates became NaN or infinite.
  kDiverged,
  /// The solution's precision cannot hold the tolerance.
  kRounding,
  /// The method can get no further.
  kStalled,
  /// No point meets all constraints. The duals are the certificate.
  kInfeasible,
  /// The objective falls without end along some ray.
  kUnbounded,
};

std::string to_string(Status status);

/// Where a solve stood at one of its checks.
struct Progress {
  Index iteration = 0;
  double seconds = 0;
  double objective = 0;
  /// A true bound on (objective - optimum) / objective, if the method has one.
  std::optional<double> gap;
  /// An estimate of the same quantity, from the optimality conditions.
  double residual = 0;

  /// The figure that is compared with the tolerance.
  double error() const { return gap.value_or(residual); }
};

/// What a method remembers about one term, to start another solve warm.
template <class Array>
struct TermMemory {
  /// The dual variable divided by the term's weight; empty if the method has none.
  Array dual;
  /// The factor by which the method had learned to scale its dual steps.
  double balance = 1;
};

/// The last check of a solve, and the solution.
template <class T>
struct Result : Progress {
  Buffer<T> x;
  Status status = Status::kMaxIter;
  std::string method;
  std::vector<Progress> history;
  std::vector<TermMemory<Buffer<T>>> memory;
  /// By how much x breaks a constraint, in the entry where that is most. `solve` and `settle` set
  /// this and the duals.
  double violation = 0;
  /// For each term weight * f(A x), a subgradient v of weight * f there, such that all A^T v add up
  /// to zero. One that the method cannot tell is empty.
  std::vector<Buffer<T>> duals;

  bool converged() const { return status == Status::kConverged; }
};

/// Where to begin: at zero, at a point, or where an earlier solve ended. It borrows the arrays.
template <class T>
struct Start {
  Start() = default;
  Start(ConstView<T> point) : x(point) {}           // NOLINT(*-explicit-*)
  Start(const Buffer<T>& point) : x(point) {}       // NOLINT(*-explicit-*)
  Start(const Result<T>& earlier) : x(earlier.x) {  // NOLINT(*-explicit-*)
    for (const auto& term : earlier.memory) memory.push_back({term.dual, term.balance});
  }

  ConstView<T> x;
  std::vector<TermMemory<ConstView<T>>> memory;
};

/// A Start as an argument, for which a result or an array will do.
template <class T>
using AnyStart = std::type_identity_t<Start<T>>;

}  // namespace edgewise
