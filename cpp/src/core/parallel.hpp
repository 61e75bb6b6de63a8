#pragma once

#include <algorithm>
#include <array>
#include <numeric>

#include "edgewise/core/types.hpp"

namespace edgewise::detail {

enum class Schedule : std::uint8_t {
  /// Each thread begins with the same run of tasks every time, so its data stay in its cache.
  kFixed,
  /// In ascending order, for tasks of unknown cost.
  kFirstFree,
};

void run_tasks(Index count, Schedule schedule, void (*run)(const void*, Index), const void* task);

/// Runs task(0) ... task(count - 1) on the available threads. The exception of the lowest failing
/// task is rethrown. Subnormal numbers count as zero inside a task: they appear wherever a
/// solution decays, and cost a hundred cycles each.
template <class Task>
void parallel_for(Index count, const Task& task, Schedule schedule = Schedule::kFixed) {
  run_tasks(
      count, schedule, [](const void* erased, Index i) { (*static_cast<const Task*>(erased))(i); },
      &task);
}

constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }

/// A split of [0, size) that depends on the size alone, never on the thread count.
class Shards {
 public:
  static constexpr Index kMost = 256;

  /// `cost` is the work per item, in units of one multiply-add.
  explicit Shards(Index size, Index cost = 1) : size_(size) {
    constexpr Index kLeastWork = 8192;  // below this, waking a thread costs more than it saves
    while (count_ < kMost && 2 * count_ * kLeastWork <= size * cost && 2 * count_ <= size)
      count_ *= 2;
    length_ = ceil_div(size, count_);
    if (length_ > 256) length_ = ceil_div(length_, 16) * 16;  // whole cache lines
    // Empty shards at the end would leave the last thread idle.
    if (size > 0) count_ = ceil_div(size, length_);
  }

  Index count() const { return count_; }
  Index begin(Index shard) const { return std::min(shard * length_, size_); }
  Index end(Index shard) const { return begin(shard + 1); }

 private:
  Index size_;
  Index count_ = 1;
  Index length_;
};

/// Calls body(begin, end) on ranges that tile [0, size).
template <class Body>
void parallel_ranges(Index size, const Body& body, Index cost = 1) {
  const Shards shards(size, cost);
  parallel_for(shards.count(), [&](Index shard) { body(shards.begin(shard), shards.end(shard)); });
}

/// Calls body(i) for every i in [0, size).
template <class Body>
void parallel_each(Index size, const Body& body, Index cost = 1) {
  parallel_ranges(
      size,
      [&](Index begin, Index end) {
        for (Index i = begin; i < end; ++i) body(i);
      },
      cost);
}

/// Adds up body(begin, end) in a fixed order.
template <class Body>
auto parallel_sum(Index size, const Body& body, Index cost = 1) {
  using Sum = decltype(body(Index{}, Index{}));
  const Shards shards(size, cost);
  std::array<Sum, Shards::kMost> parts;
  parallel_for(shards.count(),
               [&](Index shard) { parts[shard] = body(shards.begin(shard), shards.end(shard)); });
  return std::accumulate(parts.begin(), parts.begin() + shards.count(), Sum{});
}

struct TwoSums {
  double first = 0;
  double second = 0;

  TwoSums operator+(TwoSums other) const { return {first + other.first, second + other.second}; }
};

/// Adds up term(i) for every i in [0, size), in double and in a fixed order.
template <class Term>
double parallel_total(Index size, const Term& term, Index cost = 1) {
  return parallel_sum(
      size,
      [&](Index begin, Index end) {
        double total = 0;
        for (Index i = begin; i < end; ++i) total += term(i);
        return total;
      },
      cost);
}

}  // namespace edgewise::detail
