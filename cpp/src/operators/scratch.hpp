#pragma once

#include <mutex>
#include <utility>
#include <vector>

#include "edgewise/core/buffer.hpp"

namespace edgewise::detail {

/// Work arrays for an object that several solves may use at once. They are kept between calls, so
/// that iterations allocate nothing.
template <class T>
class Scratch {
 public:
  explicit Scratch(Index size = 0) : size_(size) {}

  /// Call before the first use.
  void resize(Index size) { size_ = size; }

  /// Calls use(buffer) with an array of arbitrary content.
  template <class Use>
  void with(const Use& use) const {
    Buffer<T> buffer = take();
    use(buffer);
    const std::scoped_lock lock(mutex_);
    idle_.push_back(std::move(buffer));
  }

 private:
  Buffer<T> take() const {
    const std::scoped_lock lock(mutex_);
    if (idle_.empty()) return Buffer<T>::unfilled(size_);
    Buffer<T> buffer = std::move(idle_.back());
    idle_.pop_back();
    return buffer;
  }

  Index size_;
  mutable std::mutex mutex_;
  mutable std::vector<Buffer<T>> idle_;
};

}  // namespace edgewise::detail
