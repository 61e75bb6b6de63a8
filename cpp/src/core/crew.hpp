#pragma once

#include <memory>
#include <thread>

#include "core/clock.hpp"
#include "core/parallel.hpp"

namespace edgewise::detail {

/// Threads that help one other thread, the caller, with its loops.
///
/// A barrier waits for every thread, and so for a whole time slice whenever one has lost its core.
/// Here a task belongs to nobody until it is claimed, and the caller waits for claimed tasks only.
/// Helpers give way to other programs between tasks, so they are rarely stopped within one.
class Crew {
 public:
  struct Job {
    void (*run)(const void* context, Index task) noexcept;
    const void* context;
  };

  /// `threads` counts the caller.
  explicit Crew(int threads);
  ~Crew();
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;

  int threads() const;
  /// Returns when tasks 0 to count - 1 have run. Helpers that never come delay nothing.
  void run(Index count, Schedule schedule, Job job);

 private:
  class Board;
  std::shared_ptr<Board> board_;
};

inline void pause_briefly() {
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

/// Waits for work that another thread has begun. If that thread has lost its core, sleeping frees
/// this one for it.
template <class Ready>
void wait_until(const Ready& ready) {
  constexpr double kSpinSeconds = 1e-4;
  constexpr double kYieldSeconds = 1e-3;
  if (ready()) return;
  for (const double began = seconds_now(); !ready();) {
    const double waited = seconds_now() - began;
    if (waited < kSpinSeconds)
      pause_briefly();
    else if (waited < kYieldSeconds)
      std::this_thread::yield();
    else
      std::this_thread::sleep_for(std::chrono::microseconds(30));
  }
}

}  // namespace edgewise::detail
