#pragma once

#include <array>
#include <atomic>
#include <vector>

#include "core/archive.hpp"
#include "edgewise/stereo/labelling.hpp"
#include "kernels/table.hpp"
#include "operators/scratch.hpp"

namespace edgewise::detail {

/// A message never exceeds this in 16 bits, nor a cost kCostCeiling: four and one must add up.
inline constexpr double kMessageCeiling = 7000;
inline constexpr double kCostCeiling = 4000;

/// Costs that can write whole skewed strips, which is much faster than turning their rows.
class StripCosts {
 public:
  virtual ~StripCosts() = default;
  /// Times `scale`, and zero in the lanes and slots without a pixel.
  virtual void fill_strip(Index first_row, Index rows, std::int16_t scale,
                          std::int16_t* out) const = 0;
};

/// Costs, weights and messages in skewed strips, stored as S and multiplied by `scale`.
///
/// In 16 bits costs and weights are rounded down and messages are capped. Each only lowers the
/// bound, so it stays true for the original problem.
///
/// Each rank holds a band of strips and sweeps it at the same time as the others, with the messages
/// that its neighbours sent in the sweep before.
template <class T, class S>
class MessageVolume {
 public:
  MessageVolume(const stereo::Costs<T>& costs, const stereo::Smoothness<T>& smoothness,
                double scale, const Communicator* comm);

  /// Starts the messages from those of the same problem on blocks of pixels, which carry news
  /// across plain regions in far fewer sweeps. Any messages give a true bound.
  void start_from_blocks();

  /// A pass from the top left and one back. Returns a lower bound on the energy, and leaves a
  /// labelling in `labels` unless that is empty.
  double sweep(View<T> labels);

  /// One more pass, which no sweep may follow. It gives each pixel's margin over the labels that
  /// are not next to its best. Then, in rows of columns + labels - 1 places for the column less the
  /// label, the label that is believed most there and its score, of which less is better.
  std::array<Buffer<T>, 3> beliefs();

  void persist(Archive& archive);

 private:
  /// Without costs or weights yet.
  MessageVolume(Index rows, Index columns, Index labels, double scale, float truncation,
                const Communicator* comm);
  /// Calls visit(place of the first pixel, of the first block, and of that block's first cost) for
  /// each column of blocks in each strip.
  template <class Visit>
  void for_blocks(const MessageVolume& blocks, Visit visit) const;
  void average_into(MessageVolume& blocks) const;
  void spread_messages(const MessageVolume& blocks);
  /// The first row of a rank's band.
  Index band_start(int rank) const;
  View<S> border(Index strip) {
    return View<S>(borders_).subspan(strip * border_size(), border_size());
  }
  Index border_size() const { return (slots_ + kernels::kStripRows) * labels_; }
  /// Sends on what a pass left at the end of the band. Returns how much lower the bound has to be
  /// because the pass knew only the earlier messages.
  double exchange(bool forward);
  void share_rows(View<T> values) const;
  void share_labels(View<T> labels);
  /// Strips have a slot of zeros at both ends, and the volume a further one.
  Index start_of(Index strip) const { return (strip * (slots_ + 1) + 2) * kernels::kStripRows; }
  Index claims_of(Index strip) const {
    return (strip * (slots_ + labels_) + labels_) * kernels::kStripRows;
  }
  Index place_of(Index row, Index column) const;
  void load_costs(const stereo::Costs<T>& costs, Index strip, Index begin, View<T> work);
  double pass(bool forward, bool choose);

  const Communicator* comm_;
  Index all_rows_;
  /// The band; `place_of` counts rows from its start.
  Index first_row_;
  Index rows_;
  Index columns_;
  Index labels_;
  Index strips_;
  Index slots_;
  double scale_;
  float truncation_;
  Buffer<S> costs_;
  Buffer<S> along_;
  Buffer<S> across_;
  std::array<Buffer<S>, 4> weights_;
  Buffer<S> borders_;
  /// The last messages from the ranks above and below, and room for new ones.
  std::array<Buffer<S>, 3> received_;
  Buffer<S> chosen_;
  /// Only for the pass that reads beliefs.
  Buffer<S> margins_;
  std::array<Buffer<S>, 2> claims_;
  Buffer<double> bounds_;
  /// Slots that each strip has finished in the current pass, a cache line apart.
  struct alignas(64) Finished {
    std::atomic<Index> slots;
  };
  std::vector<Finished> finished_;
  Scratch<S> work_;
};

}  // namespace edgewise::detail
