#pragma once

#include <functional>

namespace edgewise {

/// While this object lives, long computations started on the same thread call `poll` on that
/// thread about twenty times a second. `poll` cancels the computation by throwing.
class InterruptScope {
 public:
  explicit InterruptScope(std::function<void()> poll);
  ~InterruptScope();
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

  /// Calls the current thread's `poll`, if there is one and it is due.
  static void check();

  /// Calls the `poll` of the scope around this one, if there is one.
  void check_outer() const {
    if (outer_ != nullptr) outer_->poll_();
  }

 private:
  std::function<void()> poll_;
  InterruptScope* outer_;
  double next_poll_;
};

}  // namespace edgewise
