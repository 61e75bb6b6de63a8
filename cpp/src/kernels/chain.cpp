#include "kernels/simd.hpp"

// The taut string, one chain per lane and without branches. A segment grows while some level fits
// all its partial sums. When none does, it ends at the sample that last narrowed the levels, and
// the samples after that are read again. On smooth data this re-reading becomes quadratic, so
// chains that crawl are handed back.
namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

// Independent vectors of chains, which hide the latency of each other's gathers.
constexpr int kGroups = 2;
constexpr int kStepsPerRound = 32;
constexpr Index kStepsPerSample = 12;

#if defined(__AVX2__) && !defined(__AVX512F__)
/// For each mask of eight words, the places of those that are set.
struct Packings {
  constexpr Packings() {
    for (int mask = 0; mask < 256; ++mask) {
      for (int word = 0, count = 0; word < 8; ++word) {
        if ((mask >> word & 1) != 0) places[mask][count++] = static_cast<std::uint8_t>(word);
      }
    }
  }
  std::uint8_t places[256][8] = {};
};
constexpr Packings kPackings;
#endif

/// The segments that ended in one round, in the order in which they did.
template <class T>
class SegmentLog {
 public:
  /// `next` is negated for a segment that ends within a vector of its chain's end.
  void append(Integers<T> first, Integers<T> next, Integers<T> ended, Vec<T> level) {
#ifdef __AVX512F__
    const auto bits = [](auto vector) { return reinterpret_cast<__m512i>(vector); };
    const unsigned mask =
        kSingle<T> ? _mm512_movepi32_mask(bits(ended)) : _mm512_movepi64_mask(bits(ended));
    const auto pack = [&](void* to, auto vector) {
      _mm512_storeu_si512(to, kSingle<T>
                                  ? _mm512_mask_compress_epi32(bits(vector), mask, bits(vector))
                                  : _mm512_mask_compress_epi64(bits(vector), mask, bits(vector)));
    };
    pack(first_ + count_, first);
    pack(next_ + count_, next);
    pack(level_ + count_, level);
    count_ += __builtin_popcount(mask);
#elif defined(__AVX2__)
    const int mask = _mm256_movemask_ps(reinterpret_cast<__m256>(ended));
    const __m256i places = _mm256_cvtepu8_epi32(_mm_loadu_si64(kPackings.places[mask]));
    const auto pack = [&](void* to, auto vector) {
      _mm256_storeu_si256(static_cast<__m256i*>(to),
                          _mm256_permutevar8x32_epi32(reinterpret_cast<__m256i>(vector), places));
    };
    pack(first_ + count_, first);
    pack(next_ + count_, next);
    pack(level_ + count_, level);
    count_ += __builtin_popcount(mask) / (kSingle<T> ? 1 : 2);
#else
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      first_[count_] = first[lane];
      next_[count_] = next[lane];
      level_[count_] = level[lane];
      count_ -= ended[lane];
    }
#endif
  }

  void flush(T* x) {
    for (int k = 0; k < count_; ++k) {
      const Vec<T> level = splat(level_[k]);
      const Index next = next_[k];
      // Masked stores are slow on AMD, and what spills over is overwritten by later segments.
      for (Index i = first_[k]; i < next; i += kWidth<T>) Whole<T>{}.store(x + i, level);
      for (Index i = first_[k]; i < -next; ++i) x[i] = level[0];
    }
    count_ = 0;
  }

 private:
  using Integer = decltype(+Integers<T>{}[0]);
  static constexpr int kCapacity = (kStepsPerRound * kGroups + 1) * kWidth<T>;
  Integer first_[kCapacity];
  Integer next_[kCapacity];
  T level_[kCapacity];
  int count_ = 0;
};

template <class T, bool Weighted>
struct Group {
  static constexpr T kHuge = __builtin_inf();

  void step(const Chains<T>& chains, SegmentLog<T>& log) {
    const Integers<T> here = min(at, last);
    const Vec<T> sample = gather(chains.y, here);
    // Levels count from the segment's first sample, so an offset in the data costs no digits.
    base = count == T{1} ? sample : base;
    sum += sample - base;
    const Vec<T> up =
        Weighted ? chains.up.scale * gather(chains.up.entries, here) : splat(chains.up.scale);
    const Vec<T> down =
        Weighted ? chains.down.scale * gather(chains.down.entries, here) : splat(chains.down.scale);
    const Vec<T> inverse = T{1} / count;
    const Vec<T> low = (at < last ? sum - down : sum) * inverse;
    const Vec<T> high = (at < last ? sum + up : sum) * inverse;

    const Integers<T> falls = high < floor;
    const Integers<T> rises = low > ceiling;
    const Integers<T> ends = falls | rises | (at >= last);
    const Integers<T> next = (falls ? floor_at : rises ? ceiling_at : here) + 1;
    log.append(first, next + kWidth<T> > last ? -next : next, ends & (at <= last),
               base + (falls   ? floor
                       : rises ? ceiling
                               : low));

    const Vec<T> carried =
        falls ? (Weighted ? floor_weight : down) : -(Weighted ? ceiling_weight : up);
    floor_weight = low >= floor ? down : floor_weight;
    floor_at = low >= floor ? at : floor_at;
    ceiling_weight = high <= ceiling ? up : ceiling_weight;
    ceiling_at = high <= ceiling ? at : ceiling_at;
    floor = ends ? splat(-kHuge) : max(floor, low);
    ceiling = ends ? splat(kHuge) : min(ceiling, high);
    sum = ends ? carried : sum;
    count = ends ? splat(T{1}) : count + T{1};
    first = ends ? next : first;
    at = next;
  }

  Integers<T> first{};
  Integers<T> at{};
  Integers<T> last{};
  Integers<T> floor_at{};
  Integers<T> ceiling_at{};
  Vec<T> base{};
  Vec<T> sum{};
  Vec<T> count = splat(T{1});
  Vec<T> floor = splat(-kHuge);
  Vec<T> ceiling = splat(kHuge);
  Vec<T> floor_weight{};
  Vec<T> ceiling_weight{};
};

template <class T, bool Weighted>
[[gnu::flatten]] void solve_lanes(const Chains<T> chains) {
  constexpr int kLanes = kGroups * kWidth<T>;
  Integers<T> at[kGroups];
  Integers<T> last[kGroups];
  Index longest = 0;
  for (int c = 0; c < kLanes; ++c) {
    const int chain = min(c, chains.count - 1);
    last[c / kWidth<T>][c % kWidth<T>] = chains.last[chain];
    at[c / kWidth<T>][c % kWidth<T>] = c == chain ? chains.first[chain] : chains.last[chain] + 1;
    longest = max<Index>(longest, chains.last[chain] - chains.first[chain] + 1);
  }
  Group<T, Weighted> one = {.first = at[0], .at = at[0], .last = last[0]};
  Group<T, Weighted> two = {.first = at[1], .at = at[1], .last = last[1]};

  SegmentLog<T> log;
  const Index round = min<Index>(kStepsPerRound, 2 * longest);
  for (Index steps = round;; steps += round) {
    for (Index k = 0; k < round; ++k) {
      one.step(chains, log);
      two.step(chains, log);
    }
    log.flush(chains.x);
    if (steps % 256 != 0 && any<T>((one.at <= one.last) | (two.at <= two.last))) continue;

    at[0] = one.at;
    at[1] = two.at;
    Index active = 0;
    Index reached = 0;
    for (int c = 0; c < chains.count; ++c) {
      const Index position = at[c / kWidth<T>][c % kWidth<T>];
      chains.unfinished[c] = position <= chains.last[c];
      active += chains.unfinished[c];
      reached += chains.unfinished[c] ? position - chains.first[c] + 64 : 0;
    }
    if (steps * active >= kStepsPerSample * reached) return;
  }
}

template <class T>
void solve(const Chains<T>& chains) {
  chains.up.entries != nullptr ? solve_lanes<T, true>(chains) : solve_lanes<T, false>(chains);
}

}  // namespace

template <class T>
ChainKernels<T> chain_kernels() {
  return {kGroups * kWidth<T>, solve<T>};
}

template ChainKernels<float> chain_kernels();
template ChainKernels<double> chain_kernels();

}  // namespace edgewise::kernels::EDGEWISE_ISA
