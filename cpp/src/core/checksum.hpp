#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <utility>

namespace edgewise::detail {

/// FNV-1a over words of eight bytes, in whatever pieces they arrive.
class Checksum {
 public:
  void add(const void* data, std::size_t size) {
    const auto* bytes = static_cast<const unsigned char*>(data);
    for (const unsigned char* end = bytes + size; bytes < end;) {
      const std::size_t count = std::min<std::size_t>(8 - filled_, end - bytes);
      if (count == 8)
        std::memcpy(&word_, bytes, 8);
      else
        std::memcpy(reinterpret_cast<char*>(&word_) + filled_, bytes, count);
      bytes += count;
      filled_ = (filled_ + count) % 8;
      if (filled_ == 0) hash_ = mixed(hash_, std::exchange(word_, 0));
    }
  }
  std::uint64_t value() const { return mixed(hash_, word_); }

 private:
  static std::uint64_t mixed(std::uint64_t hash, std::uint64_t word) {
    hash = (hash ^ word) * 0x100000001b3ULL;
    return hash ^ (hash >> 32U);
  }

  std::uint64_t hash_ = 0xcbf29ce484222325ULL;
  std::uint64_t word_ = 0;
  std::size_t filled_ = 0;
};

}  // namespace edgewise::detail
