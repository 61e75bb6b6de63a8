#include "core/parallel.hpp"

#include <atomic>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <optional>

#include "core/cgroups.hpp"
#include "core/crew.hpp"
#include "core/system.hpp"
#include "edgewise/core/config.hpp"
#include "edgewise/core/interrupt.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif
#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace edgewise {
namespace {

thread_local bool in_shared_loop = false;

int threads_in_environment() noexcept {
  const char* text = std::getenv("OMP_NUM_THREADS");
  return text == nullptr ? 0 : static_cast<int>(std::max(0L, std::strtol(text, nullptr, 10)));
}

const int kNamedThreads = threads_in_environment();
#ifdef _OPENMP
const int kProcessors = omp_get_num_procs();
int requested_threads() { return omp_in_parallel() != 0 ? 1 : omp_get_max_threads(); }
#else
const int kProcessors = static_cast<int>(std::max(1U, std::thread::hardware_concurrency()));
int requested_threads() { return kNamedThreads > 0 ? kNamedThreads : kProcessors; }
#endif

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
#elif defined(__aarch64__)
 public:
  FlushSubnormals() {
    asm volatile("mrs %0, fpcr" : "=r"(saved_));
    set(saved_ | kFlushToZero);
  }
  ~FlushSubnormals() { set(saved_); }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
  static void set(std::uint64_t control) { asm volatile("msr fpcr, %0" : : "r"(control)); }

  static constexpr std::uint64_t kFlushToZero = std::uint64_t{1} << 24;
  std::uint64_t saved_ = 0;
#endif
};

}  // namespace

int thread_count() {
  if (in_shared_loop || detail::is_forked_child()) return 1;
  const int requested = requested_threads();
  if (kNamedThreads > 0 || requested != kProcessors) return requested;
  static const int within_quota = detail::Cgroups().threads_within_quota(kProcessors);
  return within_quota;
}

void detail::run_tasks(Index count, Schedule schedule, void (*run)(const void*, Index),
                       const void* task) {
  const auto run_one = [&](Index i) {
    InterruptScope::check();
    [[maybe_unused]] const FlushSubnormals flush;
    run(task, i);
  };
  const int threads = count <= 1 ? 1 : thread_count();
  if (threads == 1) {
    for (Index i = 0; i < count; ++i) run_one(i);
    return;
  }

  std::atomic<Index> first_failed = count;
  std::exception_ptr failure;
  std::mutex failure_lock;
  const auto run_guarded = [&](Index i) noexcept {
    if (i > first_failed.load(std::memory_order_relaxed)) return;
    in_shared_loop = true;
    try {
      run_one(i);
    } catch (...) {
      const std::scoped_lock lock(failure_lock);
      if (i < first_failed) {
        first_failed = i;
        failure = std::current_exception();
      }
    }
    in_shared_loop = false;
  };
  const auto erased = [](const void* guarded, Index i) noexcept {
    (*static_cast<decltype(&run_guarded)>(guarded))(i);
  };
  thread_local std::optional<Crew> crew;
  if (!crew || crew->threads() != threads) crew.emplace(threads);
  crew->run(count, schedule, {erased, &run_guarded});
  if (failure) std::rethrow_exception(failure);
}

}  // namespace edgewise
