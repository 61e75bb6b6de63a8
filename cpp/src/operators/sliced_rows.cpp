#include "operators/sliced_rows.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <numeric>

#include "core/parallel.hpp"

namespace edgewise::detail {
namespace {

using kernels::kSliceRows;

constexpr Index kLongestShortStep = 32767;

/// Zero entries needed to bridge the jumps that do not fit a short step.
Index bridge_count(ConstView<SparseEntry> row) {
  Index count = 0;
  for (std::size_t k = 1; k < row.size(); ++k) {
    const Index jump = std::abs(row[k].column - row[k - 1].column);
    if (jump > kLongestShortStep) count += (jump - 1) / kLongestShortStep;
  }
  return count;
}

template <class T, class Step>
void write_lane(ConstView<SparseEntry> row, T* values, Step* steps) {
  constexpr Index kLongest = std::numeric_limits<Step>::max();
  Index column = row.front().column;
  Index at = 0;
  for (const SparseEntry& entry : row) {
    do {
      steps[at] = static_cast<Step>(std::clamp(entry.column - column, -kLongest, kLongest));
      column += steps[at];
      at += kSliceRows;
    } while (column != entry.column);
    values[at - kSliceRows] = static_cast<T>(entry.value);
  }
}

}  // namespace

template <class T>
SlicedRows<T>::SlicedRows(Index rows)
    : windows_(ceil_div(rows, kWindowRows)),
      slices_(ceil_div(rows, kSliceRows)),
      headers_(slices_.size() * 2 * kSliceRows),
      places_(rows) {}

template <class T>
void SlicedRows<T>::store(Index begin, Index end, const RowSource& source) {
  const Index first = begin / kWindowRows;
  const Index count = ceil_div(end, kWindowRows) - first;
  // A few windows per task share one scratch array, whose growth would otherwise dominate.
  const Index per_task = std::clamp<Index>(count / 8, 1, 8);
  const auto task = [&](Index k) {
    std::vector<SparseEntry> entries;
    for (Index window = k * per_task; window < std::min(count, (k + 1) * per_task); ++window) {
      store_window(first + window, source, entries);
    }
  };
  parallel_for(ceil_div(count, per_task), task, Schedule::kFirstFree);
}

template <class T>
void SlicedRows<T>::store_window(Index number, const RowSource& source,
                                 std::vector<SparseEntry>& entries) {
  const Index first_row = number * kWindowRows;
  const Index count = std::min(kWindowRows, rows() - first_row);
  std::array<Index, kWindowRows + 1> starts{};
  entries.clear();
  for (Index r = 0; r < count; ++r) {
    source(first_row + r, entries);
    starts[r + 1] = std::ssize(entries);
  }
  const auto row = [&](Index r) {
    return ConstView<SparseEntry>(entries).subspan(starts[r], starts[r + 1] - starts[r]);
  };

  std::array<Index, kWindowRows> lengths{};
  for (Index r = 0; r < count; ++r) lengths[r] = bridge_count(row(r));
  const Index bridges = std::accumulate(lengths.begin(), lengths.end(), Index{0});
  const bool short_steps = 5 * bridges <= std::ssize(entries);
  for (Index r = 0; r < count; ++r)
    lengths[r] = std::ssize(row(r)) + (short_steps ? lengths[r] : 0);

  std::array<Index, kWindowRows> order{};
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.begin() + count,
                   [&](Index a, Index b) { return lengths[a] > lengths[b]; });
  Index padded = 0;
  for (Index k = 0; k < count; k += kSliceRows) padded += lengths[order[k]] * kSliceRows;

  Window& window = windows_[number];
  window.nonzeros = std::ranges::count_if(
      entries, [](const SparseEntry& entry) { return static_cast<T>(entry.value) != 0; });
  window.values = Buffer<T>(padded);
  window.short_steps = Buffer<std::int16_t>(short_steps ? padded : 0);
  window.long_steps = Buffer<std::int32_t>(short_steps ? 0 : padded);

  Index offset = 0;
  for (Index k = 0; k < count; k += kSliceRows) {
    std::int32_t* header = &headers_[2 * (first_row + k)];
    kernels::Slice<T>& slice = slices_[(first_row + k) / kSliceRows];
    slice = {window.values.data() + offset,
             short_steps ? window.short_steps.data() + offset : nullptr,
             short_steps ? nullptr : window.long_steps.data() + offset,
             header,
             static_cast<std::int32_t>(lengths[order[k]]),
             static_cast<std::int32_t>(std::min<Index>(kSliceRows, count - k))};
    for (Index lane = 0; lane < slice.rows; ++lane) {
      const Index r = order[k + lane];
      places_[first_row + r] = static_cast<std::int32_t>(first_row + k + lane);
      header[kSliceRows + lane] = static_cast<std::int32_t>(first_row + r);
      if (row(r).empty()) continue;
      header[lane] = static_cast<std::int32_t>(row(r).front().column);
      if (short_steps) {
        write_lane(row(r), &window.values[offset + lane], &window.short_steps[offset + lane]);
      } else {
        write_lane(row(r), &window.values[offset + lane], &window.long_steps[offset + lane]);
      }
    }
    offset += Index{slice.length} * kSliceRows;
  }
}

template <class T>
void SlicedRows<T>::finish() {
  // Starting a slice and scattering its sums costs about as much as two entries per row.
  const auto work = [](const kernels::Slice<T>& slice) { return Index{slice.length} + 2; };
  Index total = 0;
  for (const auto& slice : slices_) total += work(slice);
  const Index tasks = Shards(total, kSliceRows / 2).count();
  cuts_.assign(tasks + 1, slices_.size());
  Index done = 0;
  Index task = 0;
  for (Index k = 0; k < slices_.size(); done += work(slices_[k++])) {
    while (task * total <= done * tasks) cuts_[task++] = k;
  }
}

template <class T>
void SlicedRows<T>::multiply(const T* x, T* out, bool absolute) const {
  const auto& sparse = kernels::table<T>().sparse;
  const auto kernel = absolute ? sparse.multiply_absolute : sparse.multiply;
  parallel_for(std::ssize(cuts_) - 1, [&](Index task) {
    kernel(slices_.data() + cuts_[task], slices_.data() + cuts_[task + 1], x, out);
  });
}

template <class T>
Index SlicedRows<T>::nonzeros() const {
  Index total = 0;
  for (const Window& window : windows_) total += window.nonzeros;
  return total;
}

template <class T>
Index SlicedRows<T>::bytes() const {
  const auto bytes_of = [](const auto&... arrays) {
    return (Index{0} + ... + (arrays.size() * Index{sizeof arrays[0]}));
  };
  Index total = bytes_of(slices_, headers_, places_);
  for (const Window& window : windows_)
    total += bytes_of(window.values, window.short_steps, window.long_steps);
  return total;
}

template class SlicedRows<float>;
template class SlicedRows<double>;

}  // namespace edgewise::detail
