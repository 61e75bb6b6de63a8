#include <cstring>

#include "core/parallel.hpp"
#include "stereo/message_volume.hpp"

// A block is four lanes of four slots: a parallelogram, which is near enough for a start. Its four
// lanes fill one word, and a product with kEachLane sums them or repeats one.
namespace edgewise::detail {
namespace {

constexpr Index kBlock = 4;
constexpr Index kBlocksPerSlot = kernels::kStripRows / kBlock;
constexpr std::uint64_t kEachLane = 0x0001000100010001;
constexpr Index kSmallestToCoarsen = 64;
constexpr int kCoarseSweeps = 8;
// Whole blocks cannot follow edges, so their full weights would smooth too much.
constexpr double kBlockWeight = 0.7;

using BlockWords = std::array<std::uint64_t, kBlocksPerSlot>;

}  // namespace

template <class T, class S>
template <class Visit>
void MessageVolume<T, S>::for_blocks(const MessageVolume& blocks, Visit visit) const {
  using kernels::kStripRows;
  parallel_for(strips_, [&](Index strip) {
    Index block = blocks.place_of(strip * kBlocksPerSlot, 0);
    const Index lane = block % kStripRows;
    for (Index slot = 0; slot + kBlock <= slots_; slot += kBlock, block += kStripRows)
      visit(start_of(strip) + slot * kStripRows, block, (block - lane) * labels_ + lane);
  });
}

template <class T, class S>
void MessageVolume<T, S>::average_into(MessageVolume& blocks) const {
  using kernels::kStripRows;
  for_blocks(blocks, [&](Index pixel, Index block, Index cell) {
    const Index slot_size = labels_ * kStripRows;
    const S* costs = &costs_[pixel * labels_];
    S* means = &blocks.costs_[cell];
    for (Index at = 0; at < slot_size; at += kStripRows) {
      for (Index k = 0; k < kBlocksPerSlot; ++k) {
        std::uint64_t sum = 0;
        for (Index slot = 0; slot < kBlock; ++slot) {
          std::uint64_t lanes = 0;
          std::memcpy(&lanes, costs + slot * slot_size + at + k * kBlock, sizeof lanes);
          sum += lanes;
        }
        static_assert(kBlock * kBlock * kCostCeiling < 1 << 16);
        means[at + k] = static_cast<S>((sum * kEachLane) >> (48U + 4U));
      }
    }
    for (Index k = 0; k < 2 * kBlocksPerSlot; ++k) {
      const S* weights = &weights_[k % 2][pixel + k / 2 * kBlock];
      int sum = 0;
      for (Index i = 0; i < kBlock * kBlock; ++i)
        sum += weights[i / kBlock * kStripRows + i % kBlock];
      blocks.weights_[k % 2][block + k / 2] =
          static_cast<S>(kBlockWeight * sum / (kBlock * kBlock * kBlock));
    }
  });
  for (Index row = 0; row < blocks.rows_; ++row) {
    for (Index column = 0; column < blocks.columns_; ++column) {
      const Index place = blocks.place_of(row, column);
      if (column > 0) blocks.weights_[2][place] = blocks.weights_[0][place - kStripRows];
      if (row > 0) blocks.weights_[3][place] = blocks.weights_[1][blocks.place_of(row - 1, column)];
    }
  }
}

template <class T, class S>
void MessageVolume<T, S>::spread_messages(const MessageVolume& blocks) {
  for_blocks(blocks, [&](Index pixel, Index /*block*/, Index cell) {
    const Index slot_size = labels_ * kernels::kStripRows;
    const auto spread = [&](const S* from, S* to) {
      for (Index at = 0; at < slot_size; at += kernels::kStripRows) {
        BlockWords lanes;
        for (Index k = 0; k < kBlocksPerSlot; ++k)
          lanes[k] = kEachLane * std::min<Index>(kBlock * from[at + k], kMessageCeiling);
        std::memcpy(to + at, lanes.data(), sizeof lanes);
      }
      for (Index slot = 1; slot < kBlock; ++slot) std::copy_n(to, slot_size, to + slot * slot_size);
    };
    spread(&blocks.along_[cell], &along_[pixel * labels_]);
    spread(&blocks.across_[cell], &across_[pixel * labels_]);
  });
}

template <class T, class S>
void MessageVolume<T, S>::start_from_blocks() {
  if (comm_ != nullptr || std::min(rows_, columns_) < kSmallestToCoarsen) return;
  MessageVolume blocks(strips_ * kBlocksPerSlot, slots_ / kBlock, labels_, scale_, truncation_,
                       nullptr);
  average_into(blocks);
  blocks.start_from_blocks();
  for (int k = 0; k < kCoarseSweeps; ++k) blocks.sweep({});
  spread_messages(blocks);
}

// message_volume.cpp instantiates these: it comes later in the folder's one unit.

}  // namespace edgewise::detail
