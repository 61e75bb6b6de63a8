#pragma once

#include <exception>
#include <optional>

#include "core/archive.hpp"
#include "edgewise/core/interrupt.hpp"
#include "edgewise/solvers/result.hpp"

// The driver's part in checkpoints.
namespace edgewise::detail {

inline void persist(Archive& archive, Progress& progress) {
  double gap = progress.gap.value_or(-1);
  archive(progress.iteration, progress.seconds, progress.objective, gap, progress.residual);
  progress.gap = gap < 0 ? std::nullopt : std::optional(gap);
}

/// The count of iterations and the checks so far.
template <class T>
void persist_history(Archive& archive, Result<T>& result) {
  persist(archive, result);
  Index checks = std::ssize(result.history);
  archive(checks);
  result.history.resize(checks);
  for (Progress& progress : result.history) persist(archive, progress);
}

template <class T>
void persist_result(Archive& archive, Result<T>& result) {
  persist_history(archive, result);
  Index terms = std::ssize(result.memory);
  archive(result.status, terms);
  archive.resizing(result.method);
  archive.resizing(result.x);
  result.memory.resize(terms);
  for (auto& term : result.memory) {
    archive.resizing(term.dual);
    archive(term.balance);
  }
}

/// Holds an interrupt back until the state is whole again and can be saved.
class DeferredInterrupt {
 public:
  DeferredInterrupt()
      : scope_([this] {
          try {
            if (!pending_) scope_.check_outer();
          } catch (...) {
            pending_ = std::current_exception();
          }
        }) {}

  bool is_pending() const { return pending_ != nullptr; }
  void deliver() const {
    if (pending_) std::rethrow_exception(pending_);
  }

 private:
  std::exception_ptr pending_;
  InterruptScope scope_;
};

}  // namespace edgewise::detail
