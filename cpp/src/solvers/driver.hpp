#pragma once

#include <cmath>
#include <utility>

#include "core/clock.hpp"
#include "edgewise/core/interrupt.hpp"
#include "edgewise/solvers/options.hpp"
#include "solvers/checkpointing.hpp"

namespace edgewise::detail {

/// An iterative method: a state and a step. The driver does everything else.
template <class T>
class Method {
 public:
  virtual ~Method() = default;

  virtual std::string name() const = 0;
  /// Advances by one iteration; `done` were made before.
  virtual void step(Index done) = 0;
  /// Advances by several. A method may override this to keep its data in the cache between them.
  virtual void advance(Index done, Index count) {
    for (Index k = done; k < done + count; ++k) {
      InterruptScope::check();
      step(k);
    }
  }
  /// Fills in the objective, the gap and the residual.
  virtual void assess(Progress& progress) = 0;
  virtual ConstView<T> solution() const = 0;
  /// Lists everything that steps and checks change.
  virtual void persist(Archive& archive) = 0;
  /// Hands over the solution and the memory for a warm start. No step follows.
  virtual void finish(Result<T>& result) = 0;
  /// True after a check if further steps would change nothing.
  virtual bool has_stalled() const { return false; }
  /// Iterations between checks, such that checking takes a small share of the time.
  virtual Index check_interval() const { return 10; }
  /// If true, that interval is only the least, and checks are timed by the rate of convergence.
  virtual bool checks_are_costly() const { return false; }
};

/// Fills in an objective that cannot be negative, and the absolute duality gap there.
inline void report_gap(double objective, double gap, Progress& progress) {
  progress.objective = objective;
  progress.residual = objective == 0 ? 0 : std::clamp(gap / objective, 0.0, 1.0);
  progress.gap = progress.residual;
}

/// Why to stop at this check, if at all.
template <class T>
std::optional<Status> verdict(const Progress& progress, bool asked_to_stop,
                              const Options<T>& options) {
  if (std::isnan(progress.objective) || std::isnan(progress.error())) return Status::kDiverged;
  if (options.tol > 0 && progress.error() <= options.tol) return Status::kConverged;
  if (asked_to_stop) return Status::kStopped;
  if (progress.iteration >= options.max_iter) return Status::kMaxIter;
  return std::nullopt;
}

/// `began` is when the set-up started, which counts towards the time.
template <class T>
Result<T> drive(Method<T>& method, const Options<T>& options, double began);

/// Sets up a method and drives it.
template <class Kind, class T, class... Arguments>
Result<T> run(const Options<T>& options, Arguments&&... arguments) {
  options.validate();
  Result<T> ended;
  if (options.checkpoint &&
      options.checkpoint->replay([&](Archive& archive) { persist_result(archive, ended); }))
    return ended;
  const double began = seconds_now();
  Kind method(std::forward<Arguments>(arguments)...);
  return drive<T>(method, options, began);
}

}  // namespace edgewise::detail
