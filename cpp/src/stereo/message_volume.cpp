#include "stereo/message_volume.hpp"

#include <cmath>

#include "core/crew.hpp"

namespace edgewise::detail {
namespace {

using kernels::kStripRows;

constexpr Index kSlotsPerLoad = 64;
constexpr Index kSlotsPerReport = 16;

float rounded_down(double value) {
  const auto near = static_cast<float>(value);
  return near > value ? std::nextafter(near, 0.0F) : near;
}

/// Passes each rank's buffer in turn, as one rank writes the file and all read it.
template <class S>
void persist_ranks(Archive& archive, const Communicator& comm, Buffer<S>& own) {
  constexpr Index kPiece = Index{1} << 20;
  for (int rank = 0; rank < comm.size(); ++rank) {
    const bool is_own = rank == comm.rank();
    const auto size =
        static_cast<Index>(sum_over(&comm, is_own ? static_cast<double>(own.size()) : 0));
    for (Index first = 0; first < size; first += kPiece) {
      Buffer<S> piece(std::min(kPiece, size - first));
      if (!archive.reading()) {
        if (is_own) std::copy_n(&own[first], piece.size(), piece.data());
        std::vector<Index> cuts(comm.size() + 1);
        std::fill(cuts.begin() + rank + 1, cuts.end(), piece.size() * Index{sizeof(S)});
        comm.share(std::as_writable_bytes(View<S>(piece)), cuts);
      }
      archive(piece);
      if (archive.reading() && is_own) std::ranges::copy(piece, &own[first]);
    }
  }
}

}  // namespace

template <class T, class S>
MessageVolume<T, S>::MessageVolume(Index rows, Index columns, Index labels, double scale,
                                   float truncation, const Communicator* comm)
    : comm_(comm),
      all_rows_(rows),
      first_row_(comm != nullptr ? band_start(comm->rank()) : 0),
      rows_(comm != nullptr ? band_start(comm->rank() + 1) - first_row_ : all_rows_),
      columns_(columns),
      labels_(labels),
      strips_(ceil_div(rows_, kStripRows)),
      slots_(columns_ + kStripRows - 1),
      scale_(scale),
      truncation_(truncation),
      work_(3 * labels_ * kStripRows) {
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
  for (Buffer<S>& messages : received_) messages = Buffer<S>(comm != nullptr ? border_size() : 0);
  bounds_ = Buffer<double>(strips_);
  finished_ = std::vector<Finished>(strips_);
}

template <class T, class S>
MessageVolume<T, S>::MessageVolume(const stereo::Costs<T>& costs,
                                   const stereo::Smoothness<T>& smoothness, double scale,
                                   const Communicator* comm)
    : MessageVolume(costs.rows(), costs.columns(), costs.labels(), scale,
                    rounded_down(smoothness.truncation), comm) {
  const auto stored = [&](double weight) {
    return static_cast<S>(std::is_integral_v<S> ? std::min(scale * weight, kMessageCeiling / 2)
                                                : weight);
  };
  const auto load_weights = [&](Index row) {
    for (Index column = 0, pixel = (first_row_ + row) * columns_; column < columns_;
         ++column, ++pixel) {
      const Index place = place_of(row, column);
      if (column + 1 < columns_) weights_[0][place] = stored(smoothness.right[pixel]);
      if (first_row_ + row + 1 < all_rows_) weights_[1][place] = stored(smoothness.down[pixel]);
      if (column > 0) weights_[2][place] = stored(smoothness.right[pixel - 1]);
      if (first_row_ + row > 0) weights_[3][place] = stored(smoothness.down[pixel - columns_]);
    }
  };
  parallel_each(rows_, load_weights, 8 * columns_);

  if constexpr (std::is_integral_v<S>) {
    const auto* direct = dynamic_cast<const StripCosts*>(&costs);
    if (direct != nullptr && scale >= 1 && scale * costs.ceiling() <= kCostCeiling) {
      parallel_for(strips_, [&](Index strip) {
        direct->fill_strip(first_row_ + strip * kStripRows,
                           std::min<Index>(kStripRows, rows_ - strip * kStripRows),
                           static_cast<S>(scale), &costs_[start_of(strip) * labels_]);
      });
      return;
    }
  }
  const Scratch<T> tiles((labels_ * (kStripRows + 1) + kStripRows) * kSlotsPerLoad +
                         Index{16} * kStripRows);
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
    if (from < to)
      costs.fill(first_row_ + row, from, to, out + (from + lane - begin), kSlotsPerLoad);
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
  if (comm_ != nullptr) {
    std::ranges::copy(received_[0], border(0).begin());
    std::ranges::copy(received_[1], border(strips_).begin());
  }
  pass(true, false);
  if (comm_ != nullptr) exchange(true);
  double bound = pass(false, !labels.empty());
  if (comm_ != nullptr) bound = sum_over(comm_, bound - exchange(false));
  const auto unskew = [&](Index row) {
    const S* chosen = &chosen_[place_of(row, 0)];
    for (Index column = 0; column < columns_; ++column)
      labels[(first_row_ + row) * columns_ + column] = chosen[column * kStripRows];
  };
  if (!labels.empty()) parallel_each(rows_, unskew, columns_);
  if (!labels.empty() && comm_ != nullptr) share_labels(labels);
  return bound / scale_;
}

// With more ranks than strips, the last ranks get none.
template <class T, class S>
Index MessageVolume<T, S>::band_start(int rank) const {
  const Index strips = ceil_div(all_rows_, kStripRows);
  return std::min(strips * rank / std::min<Index>(strips, comm_->size()) * kStripRows, all_rows_);
}

template <class T, class S>
double MessageVolume<T, S>::exchange(bool forward) {
  const int above = rows_ > 0 && first_row_ > 0 ? comm_->rank() - 1 : -1;
  const int below = first_row_ + rows_ < all_rows_ ? comm_->rank() + 1 : -1;
  Buffer<S>& last = received_[forward ? 0 : 1];
  Buffer<S>& fresh = received_[2];
  const int from = forward ? above : below;
  comm_->shift(std::as_bytes(border(forward ? strips_ : 0)), forward ? below : above,
               std::as_writable_bytes(View<S>(fresh)), from);
  double loss = 0;
  for (Index at = kStripRows * labels_;
       from >= 0 && !forward && at < (kStripRows + columns_) * labels_; at += labels_) {
    double worst = -kInfinity;
    for (Index l = at; l < at + labels_; ++l)
      worst = std::max(worst, static_cast<double>(last[l]) - fresh[l]);
    loss += worst;
  }
  if (from >= 0) std::swap(last, fresh);
  if (!forward) return loss;
  // The backward pass reads what the neighbours said, not what this rank has just told them.
  std::ranges::copy(received_[1], border(strips_).begin());
  std::ranges::copy(received_[0], border(0).begin());
  return 0;
}

template <class T, class S>
std::array<Buffer<T>, 3> MessageVolume<T, S>::beliefs() {
  margins_ = Buffer<S>(start_of(strips_));
  const auto mark = [&](Index row) {
    for (Index column = 0; column < columns_; ++column) margins_[place_of(row, column)] = 1;
  };
  parallel_each(rows_, mark, columns_);
  claims_ = {Buffer<S>(claims_of(strips_)),
             Buffer<S>(claims_of(strips_), std::numeric_limits<S>::max())};
  if (comm_ != nullptr) {
    std::ranges::copy(received_[0], border(0).begin());
    std::ranges::copy(received_[1], border(strips_).begin());
  }
  pass(true, false);

  const Index places = columns_ + labels_ - 1;
  std::array<Buffer<T>, 3> found = {Buffer<T>(all_rows_ * columns_), Buffer<T>(all_rows_ * places),
                                    Buffer<T>(all_rows_ * places)};
  const auto unskew = [&, unit = static_cast<T>(1 / scale_)](Index row) {
    for (Index column = 0; column < columns_; ++column)
      found[0][(first_row_ + row) * columns_ + column] = unit * margins_[place_of(row, column)];
    const Index lane = row % kStripRows;
    for (Index k = 0; k < places; ++k) {
      const Index at = claims_of(row / kStripRows) + (k - labels_ + 1 + lane) * kStripRows + lane;
      found[1][(first_row_ + row) * places + k] = claims_[0][at];
      found[2][(first_row_ + row) * places + k] = unit * claims_[1][at];
    }
  };
  parallel_each(rows_, unskew, 3 * places);
  for (Buffer<T>& array : found) {
    if (comm_ != nullptr) share_rows(array);
  }
  return found;
}

template <class T, class S>
void MessageVolume<T, S>::persist(Archive& archive) {
  if (comm_ == nullptr) return archive(along_, across_, borders_);
  Index ranks = comm_->size();
  archive(ranks);
  require(ranks == comm_->size(), "it was written by another number of ranks");
  for (Buffer<S>* own : {&along_, &across_, &borders_, &chosen_, received_.data(), &received_[1]})
    persist_ranks(archive, *comm_, *own);
}

template <class T, class S>
void MessageVolume<T, S>::share_rows(View<T> values) const {
  std::vector<Index> cuts(comm_->size() + 1);
  for (int rank = 0; rank <= comm_->size(); ++rank)
    cuts[rank] = band_start(rank) * (std::ssize(values) / all_rows_) * Index{sizeof(T)};
  comm_->share(std::as_writable_bytes(values), cuts);
}

template <class T, class S>
void MessageVolume<T, S>::share_labels(View<T> labels) {
  share_rows(labels);
  const Index next_row = first_row_ + rows_;
  for (Index column = 0; next_row < all_rows_ && column < columns_; ++column) {
    chosen_[start_of(strips_) + column * kStripRows] =
        static_cast<S>(labels[next_row * columns_ + column]);
  }
}

// Strips run as a pipeline: each follows the one before it at a distance of kStripRows slots.
template <class T, class S>
double MessageVolume<T, S>::pass(bool forward, bool choose) {
  kernels::MessageKernels<S> kernel;
  if constexpr (std::is_integral_v<S>)
    kernel = kernels::table<T>().labelling.quantised;
  else
    kernel = kernels::table<T>().labelling.exact;
  const bool reads = !margins_.empty();
  for (Finished& strip : finished_) strip.slots = 0;
  // A strip is claimed only once nothing can fail, so none waits for one that will never run.
  std::atomic<Index> claimed = 0;
  const auto run_strip = [&](Buffer<S>& work) {
    const Index turn = claimed++;
    const Index number = forward ? turn : strips_ - 1 - turn;
    const Index start = start_of(number);
    S* above = &border(number)[kStripRows * labels_];
    const kernels::Strip<S> strip = {
        labels_,
        &costs_[start * labels_],
        &along_[start * labels_],
        &across_[start * labels_],
        {&weights_[0][start], &weights_[1][start], &weights_[2][start], &weights_[3][start]},
        above,
        above + border_size(),
        static_cast<S>(std::is_integral_v<S> ? kMessageCeiling : kInfinity),
        truncation_,
        choose ? &chosen_[start] : nullptr,
        &chosen_[start_of(number + 1)],
        reads ? &margins_[start] : nullptr,
        reads ? &claims_[0][claims_of(number)] : nullptr,
        reads ? &claims_[1][claims_of(number)] : nullptr,
        work.data()};
    double bound = 0;
    for (Index done = 0; done < slots_;) {
      const Index next = std::min(done + kSlotsPerReport, slots_);
      const Index needed = std::min(next + kStripRows, slots_);
      wait_until([&] {
        return turn == 0 || finished_[turn - 1].slots.load(std::memory_order_acquire) >= needed;
      });
      bound += forward ? kernel.forward(strip, done, next)
                       : kernel.backward(strip, slots_ - next, slots_ - done);
      finished_[turn].slots.store(done = next, std::memory_order_release);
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
