#include "edgewise/core/interrupt.hpp"

#include <utility>

#include "core/clock.hpp"

namespace edgewise {
namespace {

constexpr double kPollSeconds = 0.05;
thread_local InterruptScope* innermost = nullptr;

}  // namespace

InterruptScope::InterruptScope(std::function<void()> poll)
    : poll_(std::move(poll)),
      outer_(std::exchange(innermost, this)),
      next_poll_(detail::seconds_now() + kPollSeconds) {}

InterruptScope::~InterruptScope() { innermost = outer_; }

void InterruptScope::check() {
  if (innermost == nullptr || detail::seconds_now() < innermost->next_poll_) return;
  innermost->poll_();
  innermost->next_poll_ = detail::seconds_now() + kPollSeconds;
}

}  // namespace edgewise
