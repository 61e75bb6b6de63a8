#pragma once

#include <algorithm>
#include <memory>
#include <type_traits>
#include <utility>

#include "edgewise/core/memory.hpp"
#include "edgewise/core/types.hpp"

namespace edgewise {

/// An aligned array that starts as zeros. It converts to a View and is never copied by accident.
template <class T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Buffer() = default;
  explicit Buffer(Index size)
      : data_(static_cast<T*>(detail::allocate(size, sizeof(T), true))), size_(size) {}
  Buffer(Index size, T value) : Buffer(size) { std::fill_n(data(), size, value); }
  Buffer(Buffer&& other) noexcept
      : data_(std::move(other.data_)), size_(std::exchange(other.size_, 0)) {}
  Buffer& operator=(Buffer&& other) noexcept {
    data_ = std::move(other.data_);
    size_ = std::exchange(other.size_, 0);
    return *this;
  }

  /// With arbitrary content, for an array that is about to be overwritten.
  static Buffer unfilled(Index size) {
    Buffer buffer;
    buffer.data_.reset(static_cast<T*>(detail::allocate(size, sizeof(T), false)));
    buffer.size_ = size;
    return buffer;
  }

  /// Copies a range, converting each value to T.
  template <class Range>
  static Buffer copy_of(const Range& values) {
    Buffer copy = unfilled(std::ssize(values));
    std::transform(values.begin(), values.end(), copy.begin(),
                   [](auto value) { return static_cast<T>(value); });
    return copy;
  }

  Index size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* data() { return data_.get(); }
  const T* data() const { return data_.get(); }
  T* begin() { return data(); }
  T* end() { return data() + size_; }
  const T* begin() const { return data(); }
  const T* end() const { return data() + size_; }
  T& operator[](Index i) { return data()[i]; }
  const T& operator[](Index i) const { return data()[i]; }

 private:
  struct Release {
    void operator()(T* memory) const noexcept { detail::release(memory); }
  };
  std::unique_ptr<T, Release> data_;
  Index size_ = 0;
};

}  // namespace edgewise
