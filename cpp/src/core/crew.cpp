#include "core/crew.hpp"

#include <atomic>
#include <optional>
#include <system_error>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace edgewise::detail {
namespace {

/// Unclaimed tasks. Their owner takes from the front and others from the back, so that most tasks
/// meet the same cache in every loop.
class alignas(128) TaskRun {
 public:
  static constexpr Index kMost = Index{1} << 31;

  void offer(Index begin, Index end) {
    ends_.store(static_cast<std::uint64_t>(begin | end << 32), std::memory_order_release);
  }

  std::optional<Index> claim(bool from_front) {
    std::uint64_t ends = ends_.load(std::memory_order_relaxed);
    while (true) {
      const auto front = static_cast<Index>(ends & 0xffffffff);
      const auto back = static_cast<Index>(ends >> 32);
      if (front == back) return std::nullopt;
      const std::uint64_t rest = from_front ? ends + 1 : ends - (std::uint64_t{1} << 32);
      if (ends_.compare_exchange_weak(ends, rest, std::memory_order_acquire))
        return from_front ? front : back - 1;
    }
  }

 private:
  std::atomic<std::uint64_t> ends_ = 0;
};

/// Offers a helper's core to other threads now and then, and stays away while they want it.
class Courtesy {
 public:
  bool is_due() const { return seconds_now() - offered_ > kInterval; }

  void give_way() {
    const double before = seconds_now();
    std::this_thread::yield();
    if (seconds_now() - before > kTaken) {
      // One short visitor, such as a kernel thread, costs no rest.
      rest_ = before - back_ > kQuiet ? 0 : std::clamp(2 * rest_, kShortestRest, kLongestRest);
      std::this_thread::sleep_for(std::chrono::duration<double>(rest_));
      back_ = seconds_now();
    }
    offered_ = seconds_now();
  }

 private:
  // In seconds. A yield costs about a microsecond, and a time slice lasts a millisecond or more.
  static constexpr double kInterval = 1e-4;
  static constexpr double kTaken = 5e-4;
  static constexpr double kQuiet = 1e-2;
  static constexpr double kShortestRest = 2e-3;
  static constexpr double kLongestRest = 5e-2;

  double offered_ = 0;
  double back_ = 0;
  double rest_ = 0;
};

}  // namespace

class Crew::Board {
 public:
  explicit Board(int threads) : threads_(threads), runs_(threads + 1) {}

  int threads() const { return threads_; }

  void run(Index first, Index count, Schedule schedule, Job job) {
    job_ = job;
    first_ = first;
    const Index goal = finished_.load(std::memory_order_relaxed) + count;
    if (schedule == Schedule::kFirstFree) runs_.back().offer(0, count);
    for (Index k = 0; schedule == Schedule::kFixed && k < threads_; ++k)
      runs_[k].offer(ceil_div(count * k, threads_), ceil_div(count * (k + 1), threads_));
    announce();
    Index own = 0;
    take_tasks(0, threads_, [&] { ++own; });
    wait_until([&] { return finished_.load(std::memory_order_acquire) == goal - own; });
  }

  void help(int thread) {
    // Looking at every run would cost the square of the thread count. The caller does look.
    constexpr int kMostEmptyRuns = 4;
    // Longer than the serial stretches of a solve; waking a thread takes some 50 microseconds.
    constexpr double kWatchSeconds = 2e-3;
    Courtesy courtesy;
    Index unreported = 0;
    const auto report = [&] {
      if (unreported > 0) finished_.fetch_add(unreported, std::memory_order_release);
      unreported = 0;
    };
    int seen = 0;
    for (double idle_since = seconds_now(); !dismissed_;) {
      if (const int loop = loops_.load(); loop != seen) {
        seen = loop;
        take_tasks(thread, kMostEmptyRuns, [&] {
          ++unreported;
          if (!courtesy.is_due()) return;
          report();
          courtesy.give_way();
        });
        report();
        idle_since = seconds_now();
      } else if (seconds_now() - idle_since > kWatchSeconds) {
        has_sleepers_ = true;
        if (!dismissed_) loops_.wait(seen);
      } else if (courtesy.is_due()) {
        courtesy.give_way();
      } else {
        pause_briefly();
      }
    }
  }

  void dismiss() {
    dismissed_ = true;
    dismissed_.notify_all();
    announce();
  }
  void wait_for_dismissal() const { dismissed_.wait(false); }

 private:
  void announce() {
    ++loops_;
    if (has_sleepers_ && has_sleepers_.exchange(false)) loops_.notify_all();
  }

  // The job is read only after a claim, which keeps its loop from ending.
  template <class After>
  void take_tasks(int thread, int most_empty, const After& after_each) {
    const auto drain = [&](TaskRun& run, bool from_front) {
      bool found = false;
      while (const auto task = run.claim(from_front)) {
        job_.run(job_.context, first_ + *task);
        after_each();
        found = true;
      }
      return found;
    };
    drain(runs_[thread], true);
    drain(runs_.back(), true);
    for (int k = 1, empty = 0; k < threads_ && empty < most_empty; ++k)
      empty = drain(runs_[(thread + k) % threads_], false) ? 0 : empty + 1;
  }

  int threads_;
  /// One for each thread, and last one for all.
  std::vector<TaskRun> runs_;
  alignas(128) Job job_{};
  Index first_ = 0;
  std::atomic<int> loops_ = 0;
  std::atomic<bool> has_sleepers_ = false;
  std::atomic<bool> dismissed_ = false;
  /// The tasks that helpers have finished, in all loops.
  alignas(128) std::atomic<Index> finished_ = 0;
};

// The threads are never joined, which would wait for them and hang in a forked child.
Crew::Crew(int threads) : board_(std::make_shared<Board>(threads)) {
  try {
#ifdef _OPENMP
    // A sleeping stand-in takes the caller's place in the team. So OpenMP still binds the helpers
    // to their cores, and the caller never meets the region's barrier.
    std::thread([board = board_, threads] {
#pragma omp parallel num_threads(threads)
      omp_get_thread_num() == 0 ? board->wait_for_dismissal() : board->help(omp_get_thread_num());
    }).detach();
#else
    for (int thread = 1; thread < threads; ++thread)
      std::thread([board = board_, thread] { board->help(thread); }).detach();
#endif
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): the caller works alone
  }
}

Crew::~Crew() { board_->dismiss(); }

int Crew::threads() const { return board_->threads(); }

void Crew::run(Index count, Schedule schedule, Job job) {
  for (Index first = 0; first < count; first += TaskRun::kMost)
    board_->run(first, std::min(TaskRun::kMost, count - first), schedule, job);
}

}  // namespace edgewise::detail
