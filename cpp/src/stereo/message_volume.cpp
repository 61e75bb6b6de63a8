#include "stereo/message_volume.hpp"

#include <atomic>
#include <thread>

#include "core/parallel.hpp"

namespace edgewise::detail {
namespace {

using kernels::kStripRows;

constexpr Index kSlotsPerLoad = 64;
constexpr Index kSlotsPerReport = 16;
constexpr Index kLineOfIndices = 8;

}  // namespace

template <class T, class S>
MessageVolume<T, S>::MessageVolume(const stereo::Costs<T>& costs,
                                   const stereo::Smoothness<T>& smoothness, double scale)
    : rows_(costs.rows()),
      columns_(costs.columns()),
      labels_(costs.labels()),
      strips_(ceil_div(rows_, kStripRows)),
      slots_(columns_ + kStripRows - 1),
      scale_(scale),
      work_(2 * labels_ * kStripRows) {
  const Index pixels = start_of(strips_) + kStripRows;
  const Index border = (strips_ + 1) * (slots_ + kStripRows);
  require_memory(sizeof(S) * ((3.0 * static_cast<double>(pixels) + static_cast<double>(border)) *
                                  static_cast<double>(labels_) +
                              6.0 * static_cast<double>(pixels)),
                 concat("labelling ", rows_, " x ", columns_, " pixels with ", labels_, " labels"));
  for (Buffer<S>* volume : {&costs_, &along_, &across_}) *volume = Buffer<S>(pixels * labels_);
  for (Buffer<S>& weights : weights_) weights = Buffer<S>(pixels);
  chosen_ = Buffer<S>(pixels + slots_ * kStripRows);
  borders_ = Buffer<S>(border * labels_);
  bounds_ = Buffer<double>(strips_);
  finished_ = Buffer<Index>(strips_ * kLineOfIndices);

  const auto stored = [&](double weight) {
    return static_cast<S>(std::is_integral_v<S> ? std::min(scale * weight, kMessageCeiling / 2)
                                                : weight);
  };
  const auto load_weights = [&](Index row) {
    for (Index column = 0, pixel = row * columns_; column < columns_; ++column, ++pixel) {
      const Index place = place_of(row, column);
      if (column + 1 < columns_) weights_[0][place] = stored(smoothness.right[pixel]);
      if (row + 1 < rows_) weights_[1][place] = stored(smoothness.down[pixel]);
      if (column > 0) weights_[2][place] = stored(smoothness.right[pixel - 1]);
      if (row > 0) weights_[3][place] = stored(smoothness.down[pixel - columns_]);
    }
  };
  parallel_each(rows_, load_weights, 8 * columns_);

  const Scratch<T> tiles((labels_ * (kStripRows + 1) + kStripRows) * kSlotsPerLoad +
                         16 * kStripRows);
  const Index loads = ceil_div(slots_, kSlotsPerLoad);
  parallel_for(strips_ * loads, [&](Index k) {
    tiles.with(
        [&](View<T> tile) { load_costs(costs, k / loads, k % loads * kSlotsPerLoad, tile); });
  });
}

template <class T, class S>
Index MessageVolume<T, S>::place_of(Index row, Index column) const {
  const Index lane = row % kStripRows;
  return start_of(row / kStripRows) + (column + lane) * kStripRows + lane;
}

template <class T, class S>
void MessageVolume<T, S>::load_costs(const stereo::Costs<T>& costs, Index strip, Index begin,
                                     View<T> work) {
  const kernels::Table<T>& table = kernels::table<T>();
  const Index count = std::min(kSlotsPerLoad, slots_ - begin);
  const Index lane_stride = labels_ * kSlotsPerLoad + 16;
  for (Index lane = 0; lane < kStripRows; ++lane) {
    const Index row = strip * kStripRows + lane;
    const Index from = std::max<Index>(begin - lane, 0);
    const Index to = row < rows_ ? std::min(begin + count - lane, columns_) : 0;
    T* out = &work[lane * lane_stride];
    if (to - from < count) std::fill_n(out, lane_stride, 0);
    if (from < to) costs.fill(row, from, to, out + (from + lane - begin), kSlotsPerLoad);
  }
  const Index slot = labels_ * kStripRows;
  T* turned = &work[kStripRows * lane_stride];
  for (Index l = 0; l < labels_; ++l) {
    S* out = &costs_[start_of(strip) * labels_ + begin * slot + l * kStripRows];
    if constexpr (std::is_integral_v<S>) {
      table.vector.transpose(&work[l * kSlotsPerLoad], lane_stride, kStripRows, count, turned,
                             kStripRows);
      table.labelling.quantise(turned, count, static_cast<T>(scale_), kCostCeiling, out, slot);
    } else {
      table.vector.transpose(&work[l * kSlotsPerLoad], lane_stride, kStripRows, count, out, slot);
    }
  }
}

template <class T, class S>
double MessageVolume<T, S>::sweep(View<T> labels) {
  pass(true, false);
  const double bound = pass(false, !labels.empty());
  const auto unskew = [&](Index row) {
    const S* chosen = &chosen_[place_of(row, 0)];
    for (Index column = 0; column < columns_; ++column)
      labels[row * columns_ + column] = chosen[column * kStripRows];
  };
  if (!labels.empty()) parallel_each(rows_, unskew, columns_);
  return bound / scale_;
}

// Strips run as a pipeline: each follows the one before it at a distance of kStripRows slots.
template <class T, class S>
double MessageVolume<T, S>::pass(bool forward, bool choose) {
  kernels::MessageKernels<S> kernel;
  if constexpr (std::is_integral_v<S>)
    kernel = kernels::table<T>().labelling.quantised;
  else
    kernel = kernels::table<T>().labelling.exact;
  std::ranges::fill(finished_, 0);
  const auto finished = [&](Index turn) {
    return std::atomic_ref(finished_[turn * kLineOfIndices]);
  };
  // A strip is claimed only once nothing can fail, so none waits for one that will never run.
  std::atomic<Index> claimed = 0;
  const auto run_strip = [&](Buffer<S>& work) {
    const Index turn = claimed++;
    const Index number = forward ? turn : strips_ - 1 - turn;
    const Index start = start_of(number);
    const Index border = (slots_ + kStripRows) * labels_;
    S* above = &borders_[number * border + kStripRows * labels_];
    const kernels::Strip<S> strip = {
        labels_,
        &costs_[start * labels_],
        &along_[start * labels_],
        &across_[start * labels_],
        {&weights_[0][start], &weights_[1][start], &weights_[2][start], &weights_[3][start]},
        above,
        above + border,
        static_cast<S>(std::is_integral_v<S> ? kMessageCeiling : kInfinity),
        choose ? &chosen_[start] : nullptr,
        &chosen_[start_of(number + 1)],
        work.data()};
    double bound = 0;
    for (Index done = 0; done < slots_;) {
      const Index next = std::min(done + kSlotsPerReport, slots_);
      while (turn > 0 && finished(turn - 1).load(std::memory_order_acquire) <
                             std::min(next + kStripRows, slots_))
        std::this_thread::yield();
      bound += forward ? kernel.forward(strip, done, next)
                       : kernel.backward(strip, slots_ - next, slots_ - done);
      finished(turn).store(done = next, std::memory_order_release);
    }
    bounds_[number] = bound;
  };
  parallel_for(strips_, [&](Index) { work_.with(run_strip); }, Schedule::kFirstFree);
  return std::accumulate(bounds_.begin(), bounds_.end(), 0.0);
}

template class MessageVolume<float, std::int16_t>;
template class MessageVolume<double, std::int16_t>;
template class MessageVolume<float, float>;
template class MessageVolume<double, double>;

}  // namespace edgewise::detail
