#include "kernels/simd.hpp"

// A panel is stored in tiles of one vector's width, the last narrower, so that it streams.
namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

constexpr int kTile = kWidth<float>;
constexpr Whole<float> kAll;
constexpr int kAhead = 512;

int width_at(Index column, Index columns) {
  return static_cast<int>(min<Index>(kTile, columns - column));
}

// Gaussian elimination, with the same steps on an identity matrix.
bool invert_factor(const float* block, Index stride, int rows, float* inverse) {
  alignas(64) float upper[kPanelRows * kPanelRows];
  for (Index i = 0; i < rows; ++i) {
    for (int j = 0; j < rows; j += kTile) {
      const Vec<float> offset = iota<float>() + static_cast<float>(j - i);
      const Part<float> inside = {0, width_at(j, rows)};
      const Vec<float> entries = inside.select(kAll.load(block + i * stride + j), Vec<float>{});
      kAll.store(upper + i * kPanelRows + j, offset >= 0 ? entries : Vec<float>{});
      kAll.store(inverse + i * kPanelRows + j, offset == 0 ? splat(1.0F) : Vec<float>{});
    }
  }
  for (Index i = 0; i < rows; ++i) {
    const float* pivot_row = upper + i * kPanelRows;
    if (!(pivot_row[i] > 0)) return false;
    const float reciprocal = 1 / pivot_row[i];
    const auto eliminate = [&](float* matrix, Index column) {
      const Vec<float> scaled = reciprocal * kAll.load(matrix + i * kPanelRows + column);
      for (Index r = i + 1; r < rows; ++r) {
        float* row = matrix + r * kPanelRows + column;
        kAll.store(row, kAll.load(row) - pivot_row[r] * scaled);
      }
    };
    for (Index j = i / kTile * kTile; j < rows; j += kTile) eliminate(upper, j);
    for (Index j = 0; j <= i; j += kTile) {
      eliminate(inverse, j);
      float* row = inverse + i * kPanelRows + j;
      kAll.store(row, __builtin_sqrtf(reciprocal) * kAll.load(row));
    }
  }
  return true;
}

void add_at(const float* values, const std::int32_t* places, Index count, float* row) {
  for (Index k = 0; k < count;) {
    float* out = row + places[k];
    if (k + kTile <= count && places[k + kTile - 1] - places[k] == kTile - 1) {
      kAll.store(out, kAll.load(out) + kAll.load(values + k));
      k += kTile;
    } else {
      for (const Index end = min<Index>(k + kTile / 2, count); k < end; ++k)
        row[places[k]] += values[k];
    }
  }
}

void store(const float* from, Index stride, int rows, Index columns, float* panel) {
  const float* end = panel + rows * columns;
  for (Index column = 0; column < columns; column += kTile) {
    const Part<float> lanes = {0, width_at(column, columns)};
    for (Index i = 0; i < rows; ++i, panel += lanes.end) {
      const Vec<float> entries = kAll.load(from + i * stride + column);
      end - panel >= kTile ? kAll.store(panel, entries) : lanes.store(panel, entries);
    }
  }
}

void forward(const float* panel, int rows, Index columns, float* x) {
  alignas(64) float taken[kPanelRows];
  for (int i = 0; i < rows; i += kTile) kAll.store(taken + i, kAll.load(x + i));
  for (Index column = 0; column < columns; column += kTile) {
    const Index width = width_at(column, columns);
    const Vec<float> old = kAll.load(x + column);
    Vec<float> even = iota<float>() < static_cast<float>(rows - column) ? Vec<float>{} : old;
    Vec<float> odd = {};
    int i = 0;
    for (; i + 1 < rows; i += 2, panel += 2 * width) {
      __builtin_prefetch(panel + kAhead);
      __builtin_prefetch(panel + kAhead + width);
      even += taken[i] * kAll.load(panel);
      odd += taken[i + 1] * kAll.load(panel + width);
    }
    if (i < rows) {
      even += taken[i] * kAll.load(panel);
      panel += width;
    }
    kAll.store(x + column, iota<float>() < static_cast<float>(width) ? even + odd : old);
  }
}

template <int Count>
float sum_by_halves(Vec<float, Count> lanes) {
  if constexpr (Count == 2) {
    return lanes[0] + lanes[1];
  } else {
    using Half = Vec<float, Count / 2>;
    const auto* bytes = reinterpret_cast<const char*>(&lanes);
    return sum_by_halves<Count / 2>(load_as<Half>(bytes) + load_as<Half>(bytes + sizeof(Half)));
  }
}

// From the end, as the panels themselves come.
void backward(const float* panel, int rows, Index columns, float* x) {
  Vec<float> sums[kPanelRows];
  Index column = (columns - 1) / kTile * kTile;
  const Part<float> last = {0, width_at(column, columns)};
  const Vec<float> tail = last.select(kAll.load(x + column), Vec<float>{});
  panel += rows * columns;
  for (int i = rows; i-- > 0;) {
    panel -= last.end;
    __builtin_prefetch(panel - kAhead);
    sums[i] = tail * last.select(kAll.load(panel), Vec<float>{});
  }
  while ((column -= kTile) >= 0) {
    const Vec<float> part = kAll.load(x + column);
    for (int i = rows; i-- > 0;) {
      panel -= kTile;
      __builtin_prefetch(panel - kAhead);
      sums[i] += part * kAll.load(panel);
    }
  }
  for (int i = 0; i < rows; ++i) x[i] = sum_by_halves<kTile>(sums[i]);
}

}  // namespace

PanelKernels panel_kernels() { return {invert_factor, add_at, store, forward, backward}; }

}  // namespace edgewise::kernels::EDGEWISE_ISA
