#include "core/parallel.hpp"

#include <omp.h>
#include <pthread.h>

#include <atomic>
#include <exception>
#include <mutex>

#include "edgewise/core/config.hpp"
#include "edgewise/core/interrupt.hpp"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace edgewise {
namespace {

// libgomp's pool does not survive fork, and a child that enters it hangs.
bool in_forked_child = false;
[[maybe_unused]] const int fork_handler =
    pthread_atfork(nullptr, nullptr, [] { in_forked_child = true; });

class FlushSubnormals {
#ifdef __SSE2__
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | kFlushInputsAndOutputs); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
  static constexpr unsigned kFlushInputsAndOutputs = 0x8040;
  unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace

int thread_count() { return in_forked_child || omp_in_parallel() != 0 ? 1 : omp_get_max_threads(); }

void detail::run_tasks(Index count, Schedule schedule, void (*run)(const void*, Index),
                       const void* task) {
  const auto run_one = [&](Index i) {
    InterruptScope::check();
    [[maybe_unused]] const FlushSubnormals flush;
    run(task, i);
  };
  if (count <= 1 || thread_count() == 1) {
    for (Index i = 0; i < count; ++i) run_one(i);
    return;
  }

  std::atomic<Index> first_failed = count;
  std::exception_ptr failure;
  std::mutex failure_lock;
  const auto run_guarded = [&](Index i) noexcept {
    if (i > first_failed.load(std::memory_order_relaxed)) return;
    try {
      run_one(i);
    } catch (...) {
      const std::scoped_lock lock(failure_lock);
      if (i < first_failed) {
        first_failed = i;
        failure = std::current_exception();
      }
    }
  };
  alignas(64) std::atomic<Index> next = 0;
#pragma omp parallel
  {
    if (schedule == Schedule::kFirstFree) {
      for (Index i = next++; i < count; i = next++) run_guarded(i);
    } else {
      const Index threads = omp_get_num_threads();
      const Index thread = omp_get_thread_num();
      const Index end = ceil_div(count * (thread + 1), threads);
      for (Index i = ceil_div(count * thread, threads); i < end; ++i) run_guarded(i);
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace edgewise
