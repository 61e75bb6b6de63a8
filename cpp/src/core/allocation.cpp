#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <mutex>

#include "edgewise/core/error.hpp"
#include "edgewise/core/memory.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace edgewise::detail {
namespace {

constexpr std::size_t kLine = 64;
constexpr std::size_t kPage = 4096;
constexpr std::size_t kHugePage = std::size_t{1} << 21U;
constexpr std::size_t kLarge = 32 * kPage;

/// Stands just before every array.
struct Block {
  char* memory;
  std::size_t bytes;
};

/// Recently released blocks. Faulting in fresh pages can take as long as denoising an image, so
/// repeated solves take theirs from here. A busy lock, as a fork may leave it, counts as a miss.
class Spares {
 public:
  char* take(std::size_t bytes) {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (!lock) return nullptr;
    for (std::size_t k = count_; k-- > 0;) {
      if (blocks_[k].bytes == bytes) return remove(k);
    }
    // Making room for the new block keeps the spares from raising the peak.
    for (const std::size_t goal = held_ - std::min(held_, bytes); held_ > goal;)
      std::free(remove(0));
    return nullptr;
  }

  bool keep(Block block) {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (!lock || block.bytes > kMostBytes / 2) return false;
    while (count_ == blocks_.size() || held_ + block.bytes > kMostBytes) std::free(remove(0));
    blocks_[count_++] = block;
    held_ += block.bytes;
    return true;
  }

 private:
  static constexpr std::size_t kMostBytes = std::size_t{96} << 20U;

  char* remove(std::size_t k) {
    const Block block = blocks_[k];
    std::copy(blocks_.begin() + k + 1, blocks_.begin() + count_--, blocks_.begin() + k);
    held_ -= block.bytes;
    return block.memory;
  }

  std::mutex mutex_;
  std::array<Block, 48> blocks_{};
  std::size_t count_ = 0;
  std::size_t held_ = 0;
};

constinit Spares spares;

void prepare_pages([[maybe_unused]] char* memory, [[maybe_unused]] std::size_t bytes) {
#if defined(MADV_HUGEPAGE) && defined(MADV_POPULATE_WRITE)
  const bool huge = bytes >= 2 * kHugePage;
  const std::size_t page = huge ? kHugePage : kPage;
  const std::size_t lead = -reinterpret_cast<std::uintptr_t>(memory) % page;
  madvise(memory + lead, (bytes - lead) / page * page, huge ? MADV_HUGEPAGE : MADV_POPULATE_WRITE);
#endif
}

}  // namespace

void* allocate(std::size_t count, std::size_t item_size, bool zeroed) {
  if (count == 0) return nullptr;
  const double wanted = static_cast<double>(count) * static_cast<double>(item_size);
  const std::size_t bytes = wanted < 0x1p62 ? count * item_size : std::size_t{1} << 62U;
  const bool large = bytes >= kLarge;
  const std::size_t period = bytes >= 8 * kHugePage ? kLarge : large ? kPage : kLine;
  Block block = {large ? spares.take(bytes) : nullptr, bytes};
  const bool reused = block.memory != nullptr;
  if (!reused) {
    require_memory(wanted, "an array");
    block.memory = static_cast<char*>(std::calloc(bytes + period + kLine, 1));
    if (block.memory == nullptr)
      throw OutOfMemory(concat("could not allocate ", wanted / 1e9, " GB"));
    if (large) prepare_pages(block.memory, bytes);
  }
  // Arrays that are streamed together would share cache sets if they began at the same offset
  // in a page, or with huge pages in a way of the second-level cache. So each starts at another.
  static std::atomic<std::size_t> turn = 0;
  char* start = block.memory + sizeof block;
  start += ((5 * kPage + 5 * kLine) * turn++ - reinterpret_cast<std::uintptr_t>(start)) % period;
  std::memcpy(start - sizeof block, &block, sizeof block);
  if (reused && zeroed) std::memset(start, 0, bytes);
  return start;
}

void release(void* memory) noexcept {
  Block block{};
  std::memcpy(&block, static_cast<char*>(memory) - sizeof block, sizeof block);
  if (block.bytes < kLarge || !spares.keep(block)) std::free(block.memory);
}

}  // namespace edgewise::detail
