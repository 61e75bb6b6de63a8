#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <vector>

namespace edgewise::tomography::detail {

/// Nodes by the short span of time in which they are due: an untidy priority queue.
/// Within a span they are in no order, which is what makes this faster than a heap.
class Calendar {
 public:
  void clear() {
    for (std::vector<std::int32_t>& day : days_) day.clear();
    is_booked_.fill(0);
    today_ = 0;
  }

  std::int32_t today() const { return today_; }

  /// A day beyond the calendar's end goes on its last.
  void book(std::int32_t node, std::int32_t day) {
    const auto slot = static_cast<std::size_t>(std::min(day, today_ + kDays - 1) % kDays);
    days_[slot].push_back(node);
    is_booked_[slot / 64] |= std::uint64_t{1} << (slot % 64);
  }

  /// Moves on to the first day with nodes, and hands them over. False if there is none.
  bool take(std::vector<std::int32_t>& nodes) {
    for (int words = 0; words <= kDays / 64; ++words) {
      const auto slot = static_cast<std::size_t>(today_ % kDays);
      const std::uint64_t ahead = is_booked_[slot / 64] >> (slot % 64);
      if (ahead == 0) {
        today_ += static_cast<std::int32_t>(64 - slot % 64);
        continue;
      }
      today_ += std::countr_zero(ahead);
      is_booked_[slot / 64] ^= std::uint64_t{1} << (today_ % 64);
      nodes.clear();
      nodes.swap(days_[today_ % kDays]);
      return true;
    }
    return false;
  }

 private:
  static constexpr std::int32_t kDays = 512;

  std::array<std::vector<std::int32_t>, kDays> days_;
  std::array<std::uint64_t, kDays / 64> is_booked_{};
  std::int32_t today_ = 0;
};

}  // namespace edgewise::tomography::detail
