#include "kernels/simd.hpp"

namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

using Floats = Vec<float>;
using Words = Vec<std::uint32_t, kWidth<float>>;

/// The features of a vector of pixels.
struct Described {
  Words census[2];
  Words inside[2];
  Floats slopes[2];
};

template <class Load>
Described describe(const Features& features, Load load) {
  const auto words = [&](const std::uint32_t* from) {
    return from == nullptr ? Words{}
                           : reinterpret_cast<Words>(load(reinterpret_cast<const float*>(from)));
  };
  return {{words(features.census[0]), words(features.census[1])},
          {words(features.inside[0]), words(features.inside[1])},
          {load(features.slopes[0]), load(features.slopes[1])}};
}

Words nibble_counts(Words bits) {
  bits -= (bits >> 1) & 0x55555555;
  return (bits & 0x33333333) + ((bits >> 2) & 0x33333333);
}

Floats count_bits(Words first, Words second) {
  const Words nibbles = nibble_counts(first) + nibble_counts(second);
  Words count = (nibbles & 0x0f0f0f0f) + ((nibbles >> 4) & 0x0f0f0f0f);
  count += count >> 8;
  return __builtin_convertvector(reinterpret_cast<Integers<float>>((count + (count >> 16)) & 0xff),
                                 Floats);
}

auto is_known(const Described& pixels) { return abs(pixels.slopes[0]) >= 0.0F; }

Floats unless_unknown(const Described& own, Floats cost) { return is_known(own) ? cost : Floats{}; }

/// Each part is rounded down on its own, so every instruction set gives the same whole number.
Floats price(const MatchPrices& prices, const Described& a, const Described& b) {
  const Words shared[2] = {a.inside[0] & b.inside[0], a.inside[1] & b.inside[1]};
  const Floats compared = count_bits(shared[0], shared[1]);
  const Floats differing =
      count_bits((a.census[0] ^ b.census[0]) & shared[0], (a.census[1] ^ b.census[1]) & shared[1]);
  const Floats census = min(prices.uncapped * differing / compared, splat(prices.census));
  // At a side border the slope along the row is unreliable, and the census stands in for it.
  const Floats changes[2] = {abs(a.slopes[0] - b.slopes[0]), abs(a.slopes[1] - b.slopes[1])};
  const Floats slopes[2] = {compared < prices.bits ? census * (prices.slopes[0] / prices.census)
                                                   : changes[0] / kSlopeSteps,
                            changes[1] / kSlopeSteps};
  const auto whole = [](Floats value) { return __builtin_convertvector(value, Integers<float>); };
  auto sum = whole(census);
  for (int k = 0; k < 2; ++k) sum += whole(min(slopes[k], splat(prices.slopes[k])));
  return unless_unknown(
      a, is_known(b) ? __builtin_convertvector(sum, Floats) : splat(prices.out_of_view));
}

void costs(const MatchPrices& prices, const Features& own, const Features& other, Index shift,
           float* out, Index begin, Index end) {
  for_lanes<float>(begin, end, [=](auto lanes, Index i) {
    const Described a = describe(own, [&](const float* from) { return lanes.load(from + i); });
    const Described b =
        describe(other, [&](const float* from) { return lanes.load(from + i + shift); });
    lanes.store(out + (i - begin), price(prices, a, b));
  });
}

using Shorts = Vec<std::int16_t>;

template <int Count>
void strip_costs_in(const MatchPrices& prices, const std::int16_t* own, const std::int16_t* other,
                    Index step, Index slots, Index labels, std::int16_t scale, std::int16_t* out) {
  using Bits = Vec<std::uint16_t>;
  constexpr Whole<std::int16_t> kAll;
  constexpr Index kSlot = Index{kStripFeatures} * kStripRows;
  const auto all = [](float value) { return splat(static_cast<std::int16_t>(value)); };
  // In 256ths, rounded up so that the product rounds down as `price` does.
  const Shorts per_bit = all(256 * prices.uncapped / prices.bits + 1);
  const Shorts most_bits = all(prices.census * prices.bits / prices.uncapped + 1);
  const Shorts caps[3] = {all(prices.slopes[0]), all(prices.slopes[1]), all(prices.census)};
  const Shorts out_of_view = all(prices.out_of_view);
  for (Index slot = 0; slot < slots; ++slot) {
    for (int first = 0; first < kStripRows; first += kWidth<std::int16_t>) {
      Shorts a[3 + Count];
      for (Index k = 0; k < 3 + Count; ++k)
        a[k] = kAll.load(own + slot * kSlot + k * kStripRows + first);
      const Shorts factor = a[0] & scale;
      for (Index l = 0; l < labels; ++l) {
        const auto b = [&](Index k) {
          return kAll.load(other + (slot + step * l) * kSlot + k * kStripRows + first);
        };
        Bits nibbles{};
        for (int k = 3; k < 3 + Count; ++k) {
          auto bits = reinterpret_cast<Bits>(a[k] ^ b(k));
          bits -= (bits >> 1) & 0x5555;
          nibbles += (bits & 0x3333) + ((bits >> 2) & 0x3333);
        }
        const auto differing = reinterpret_cast<Shorts>(
            (((nibbles & 0x0f0f) + ((nibbles >> 4) & 0x0f0f)) * 0x0101) >> 8);
        Shorts cost = min((min(differing, most_bits) * per_bit) >> 8, caps[2]);
        static_assert(kSlopeSteps == 1 << 3);
        for (int k = 0; k < 2; ++k) cost += min(abs(a[1 + k] - b(1 + k)) >> 3, caps[k]);
        kAll.store(out + (slot * labels + l) * kStripRows + first,
                   factor * ((cost & b(0)) | (out_of_view & ~b(0))));
      }
    }
  }
}

void strip_costs(const MatchPrices& prices, const std::int16_t* own, const std::int16_t* other,
                 Index step, Index slots, Index labels, std::int16_t scale, std::int16_t* out) {
  (prices.bits > 32 ? strip_costs_in<3> : strip_costs_in<2>)(prices, own, other, step, slots,
                                                             labels, scale, out);
}

void costs_at(const MatchPrices& prices, const Features& own, const Features& other,
              const float* labels, Index least, int direction, float* out, Index begin, Index end,
              Index columns) {
  for_lanes<float>(begin, end, [=](auto lanes, Index i) {
    const Floats disparities = lanes.load(labels + (i - begin)) + static_cast<float>(least);
    const Floats places =
        iota<float>() + static_cast<float>(i) - static_cast<float>(direction) * disparities;
    const Floats inside = min(max(places, Floats{}), splat(static_cast<float>(columns - 1)));
    const Described a = describe(own, [&](const float* from) { return lanes.load(from + i); });
    const Described b = describe(other, [&](const float* from) {
      return gather(from, __builtin_convertvector(inside, Integers<float>));
    });
    lanes.store(out + (i - begin), places == inside ? price(prices, a, b)
                                                    : unless_unknown(a, splat(prices.out_of_view)));
  });
}

/// Calls visit(weight, value, right, down) for the neighbours of a vector of pixels that lie in the
/// picture.
template <class Lanes, class Visit>
[[gnu::always_inline]] inline void for_neighbours(const Neighbourhood& n, Lanes lanes, Index row,
                                                  Index i, Visit visit) {
  const Index plane = n.rows * n.columns;
  const bool is_inner =
      i >= n.radius * n.spacing && i + kWidth<float> + n.radius * n.spacing <= n.columns;
  Floats colour[3];
  for (int c = 0; c < 3; ++c) colour[c] = lanes.load(n.colours + c * plane + row * n.columns + i);
  for (Index down = -n.radius * n.spacing; down <= n.radius * n.spacing; down += n.spacing) {
    if (row + down < 0 || row + down >= n.rows) continue;
    for (Index right = -n.radius * n.spacing; right <= n.radius * n.spacing; right += n.spacing) {
      const auto from = [&](auto inside) {
        const Index at = (row + down) * n.columns + i + right;
        Floats change{};
        for (int c = 0; c < 3; ++c)
          change += abs(inside.load(n.colours + c * plane + at) - colour[c]);
        change *= n.inverse_contrast;
        visit(inside.load(n.trust + at) / (1.0F + change * change), inside.load(n.values + at),
              static_cast<float>(right), static_cast<float>(down));
      };
      if (is_inner) {
        from(Whole<float>{});
        continue;
      }
      const Index first = max<Index>(-i - right, 0);
      const Index end = min<Index>(n.columns - i - right, lanes.end);
      if (first < end) from(Part<float>{static_cast<int>(first), static_cast<int>(end)});
    }
  }
}

void weighted_median(const Neighbourhood& neighbourhood, Index row, float* out) {
  for_lanes<float>(0, neighbourhood.columns, [=, n = neighbourhood](auto lanes, Index i) {
    constexpr int kMost = (2 * kWidestMedian + 1) * (2 * kWidestMedian + 1);
    Floats weights[kMost];
    Floats values[kMost];
    int count = 0;
    Floats total{};
    const Floats own = lanes.load(n.values + row * n.columns + i);
    Floats low = own;
    Floats high = own;
    for_neighbours(n, lanes, row, i, [&](Floats weight, Floats value, float, float) {
      weights[count] = weight;
      values[count++] = value;
      total += weight;
      low = weight > 0.0F ? min(low, value) : low;
      high = weight > 0.0F ? max(high, value) : high;
    });
    // Bisection that snaps to the values on either side, until half a pixel is left.
    while (any<float>(high - low > 0.5F)) {
      const Floats middle = 0.5F * (low + high);
      Floats weight_below{};
      Floats nearest_below = low;
      Floats nearest_above = high;
      for (int k = 0; k < count; ++k) {
        weight_below += values[k] <= middle ? weights[k] : Floats{};
        nearest_below = values[k] <= middle ? max(nearest_below, values[k]) : nearest_below;
        nearest_above = values[k] <= middle ? nearest_above : min(nearest_above, values[k]);
      }
      const auto open = high - low > 0.5F;
      high = (open & (2.0F * weight_below >= total)) ? nearest_below : high;
      low = (open & (2.0F * weight_below < total)) ? nearest_above : low;
    }
    lanes.store(out + i, abs(low - own) > n.tolerance ? low : own);
  });
}

void weighted_plane(const Neighbourhood& neighbourhood, Index row, float* along, float* across,
                    float* out) {
  for_lanes<float>(0, neighbourhood.columns, [=, n = neighbourhood](auto lanes, Index i) {
    const Floats own = lanes.load(n.values + row * n.columns + i);
    const Floats slopes[2] = {lanes.load(along + i), lanes.load(across + i)};
    // Sums over the places x and y and the departures z.
    struct {
      Floats one, x, y, z, xx, xy, yy, xz, yz;
    } sum{};
    for_neighbours(n, lanes, row, i, [&](Floats weight, Floats value, float x, float y) {
      const Floats z = value - (own + slopes[1] * y) - slopes[0] * x;
      weight = abs(z) < n.tolerance ? weight : Floats{};
      const Floats weight_x = weight * x;
      const Floats weight_y = weight * y;
      sum = {sum.one + weight,      sum.x + weight_x,      sum.y + weight_y,
             sum.z + weight * z,    sum.xx + weight_x * x, sum.xy + weight_x * y,
             sum.yy + weight_y * y, sum.xz + weight_x * z, sum.yz + weight_y * z};
    });
    const Floats share = 1.0F / max(sum.one, splat(kTiny<float>));
    const Floats x = share * sum.x;
    const Floats y = share * sum.y;
    const Floats z = share * sum.z;
    // It keeps the slopes where the neighbours are few or in a line.
    const float damping = 0.3F * static_cast<float>(n.spacing * n.spacing);
    const Floats xx = share * sum.xx - x * x + damping;
    const Floats yy = share * sum.yy - y * y + damping;
    const Floats xy = share * sum.xy - x * y;
    const Floats xz = share * sum.xz - x * z;
    const Floats yz = share * sum.yz - y * z;
    const Floats inverse = 1.0F / (xx * yy - xy * xy);
    const Floats turns[2] = {inverse * (yy * xz - xy * yz), inverse * (xx * yz - xy * xz)};
    lanes.store(out + i, own + (z - turns[0] * x - turns[1] * y));
    lanes.store(along + i, slopes[0] + turns[0]);
    lanes.store(across + i, slopes[1] + turns[1]);
  });
}

}  // namespace

StereoKernels stereo_kernels() {
  return {costs, strip_costs, costs_at, weighted_median, weighted_plane};
}

}  // namespace edgewise::kernels::EDGEWISE_ISA
