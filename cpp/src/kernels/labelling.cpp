#include "kernels/simd.hpp"

// Tree-reweighted message passing (Kolmogorov 2006) with one pixel per lane, so that the minimum
// over labels is two plain running minima. Traffic per cell and pass: a cost read, and two messages
// read and written.
namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

template <class S>
inline constexpr bool kInteger = sizeof(S) == sizeof(std::int16_t);

template <class S>
Vec<S> half(Vec<S> value) {
  if constexpr (kInteger<S>)
    return value >> 1;
  else
    return S{0.5} * value;
}

template <class S>
double total(Vec<S> lanes) {
  decltype(lanes[0] + 0) partial[kWidth<S>];
  for (int lane = 0; lane < kWidth<S>; ++lane) partial[lane] = lanes[lane];
  if constexpr (kInteger<S>) {
    int sum = 0;
    for (const int value : partial) sum += value;
    return sum;
  }
  double sum = 0;
  for (const double value : partial) sum += value;
  return sum;
}

/// Rounded down in sixteen bits, which keeps the bound true.
template <class S, class Formula>
Vec<S> through_floats(Vec<S> value, Formula formula) {
  if constexpr (kInteger<S>) {
    Vec<S> out{};
    for (int lane = 0; lane < kWidth<S>; ++lane)
      out[lane] = static_cast<S>(formula(static_cast<float>(value[lane])));
    return out;
  } else {
    return formula(value);
  }
}

/// The most that a jump across edges of these weights costs.
template <class S>
Vec<S> dearest_jump(const Strip<S>& strip, Vec<S> weight) {
  if (strip.truncation >= static_cast<float>(strip.labels)) return splat(strip.ceiling);
  return through_floats<S>(weight, [&](auto value) {
    return min(value * strip.truncation, strip.ceiling - decltype(value){});
  });
}

/// Leaves the margins of a vector of pixels, and their claims on the other picture's.
template <class S>
void read_beliefs(const Strip<S>& strip, const Vec<S>* beliefs, const S* costs, Index pixel) {
  constexpr Whole<S> kAll;
  Vec<S> least = beliefs[0];
  Vec<S> best{};
  Vec<S> label{};
  for (Index l = 0; l < strip.labels; ++l, label += S{1}) {
    best = beliefs[3 * l] < least ? label : best;
    least = min(least, beliefs[3 * l]);
  }
  Vec<S> margin = splat(static_cast<S>(kInteger<S> ? 32767 : 1e30 * !kInteger<S>));
  const Vec<S> inside = kAll.load(strip.margins + pixel);
  label = Vec<S>{};
  for (Index l = 0; l < strip.labels; ++l, label += S{1}) {
    const Vec<S> excess = beliefs[3 * l] - least;
    margin = abs(label - best) > S{1} ? min(margin, excess) : margin;
    // Where two pixels believe in one match, the better looking one has it.
    const Vec<S> score = half<S>(excess) + kAll.load(costs + l * kStripRows);
    const Index at = pixel - l * kStripRows;
    const auto wins = (score < kAll.load(strip.claim_scores + at)) & (inside != S{0});
    kAll.store(strip.claims + at, wins ? label : kAll.load(strip.claims + at));
    kAll.store(strip.claim_scores + at, wins ? score : kAll.load(strip.claim_scores + at));
  }
  kAll.store(strip.margins + pixel, margin);
}

/// Sends the messages of the lanes from `first` on in slot t.
template <class S, int Direction, bool Choose, bool Read>
double send(const Strip<S>& strip, Index t, int first) {
  constexpr Whole<S> kAll;
  constexpr bool kForward = Direction > 0;
  constexpr S kFar =
      kInteger<S> ? 24000 : static_cast<S>((kSingle<S> ? 1e37 : 1e300) * !kInteger<S>);
  constexpr int kExit = kForward ? kWidth<S> - 1 : 0;
  const Index labels = strip.labels;
  const Index slot = Direction * labels * kStripRows;
  const Index pixel = t * kStripRows + first;
  const S* costs = strip.costs + t * labels * kStripRows + first;
  S* along = strip.along + t * labels * kStripRows + first;
  S* across = strip.across + t * labels * kStripRows + first;
  // The top lane's neighbour is in the strip above, and the bottom lane's in the one below.
  S* const above = strip.above + t * labels;
  S* const below = strip.below + (t - kStripRows + 1) * labels;
  const S* entering = kForward ? above : below;
  S* leaving = kForward ? below : above;
  const Vec<S> row = iota<S>() + static_cast<S>(first);
  const auto is_entry = row == static_cast<S>(kForward ? 0 : kStripRows - 1);
  const auto is_exit = row == static_cast<S>(kForward ? kStripRows - 1 : 0);
  const Vec<S> row_weight = kAll.load(strip.weights[kForward ? 0 : 2] + pixel);
  const Vec<S> column_weight = kAll.load(strip.weights[kForward ? 1 : 3] + pixel);

  // For choosing: the two neighbours that have chosen already.
  Vec<S> right_weight{};
  Vec<S> down_weight{};
  Vec<S> right_label{};
  Vec<S> down_label{};
  Vec<S> label{};
  Vec<S> best_label{};
  Vec<S> best = splat(static_cast<S>(kInteger<S> ? 32767 : kFar));
  if constexpr (Choose) {
    right_weight = kAll.load(strip.weights[0] + pixel);
    down_weight = kAll.load(strip.weights[1] + pixel);
    right_label = kAll.load(strip.chosen + pixel + kStripRows);
    const S beneath =
        t >= kStripRows - 1 ? strip.chosen_below[(t - kStripRows + 1) * kStripRows] : 0;
    down_label = is_entry ? splat(beneath) : kAll.load(strip.chosen + pixel + kStripRows + 1);
  }
  // Sixteen bits hold the price of a jump only up to the ceiling.
  const auto longest = [&](Vec<S> weight) {
    if constexpr (!Choose || !kInteger<S>) return splat(kFar);
    return through_floats<S>(weight, [&](auto value) { return strip.ceiling / (value + 0.25F); });
  };
  const Vec<S> longest_right = longest(right_weight);
  const Vec<S> longest_down = longest(down_weight);

  const Vec<S> dearest_right = Choose ? dearest_jump(strip, right_weight) : Vec<S>{};
  const Vec<S> dearest_down = Choose ? dearest_jump(strip, down_weight) : Vec<S>{};

  constexpr Index kKept = Read ? 3 : 2;
  auto* work = reinterpret_cast<Vec<S>*>(strip.work);
  Vec<S> least_along = splat(kFar);
  Vec<S> least_across = least_along;
  Vec<S> run_along = least_along;
  Vec<S> run_across = least_along;
  for (Index l = 0, at = 0; l < labels; ++l, at += kStripRows) {
    __builtin_prefetch(costs + at + slot);
    __builtin_prefetch(along + at + 2 * slot);
    __builtin_prefetch(across + at + 2 * slot);
    const Vec<S> next_along = kAll.load(along + at + slot);
    const Vec<S> next_across =
        is_exit ? splat(leaving[l]) : kAll.load(across + at + slot + Direction);
    const Vec<S> last_across =
        is_entry ? splat(entering[l]) : kAll.load(across + at - slot - Direction);
    const Vec<S> ahead = kAll.load(costs + at) + next_along + next_across;
    const Vec<S> belief = ahead + kAll.load(along + at - slot) + last_across;
    const Vec<S> share = half<S>(belief);
    const Vec<S> for_along = share - next_along;
    const Vec<S> for_across = belief - share - next_across;
    least_along = min(least_along, for_along);
    least_across = min(least_across, for_across);
    if constexpr (Read) work[3 * l + 2] = belief;
    work[kKept * l] = run_along = min(run_along + row_weight, for_along);
    work[kKept * l + 1] = run_across = min(run_across + column_weight, for_across);
    if constexpr (Choose) {
      const Vec<S> score =
          ahead + min(right_weight * min(abs(label - right_label), longest_right), dearest_right) +
          min(down_weight * min(abs(label - down_label), longest_down), dearest_down);
      best_label = score < best ? label : best_label;
      best = min(best, score);
      label += S{1};
    }
  }
  if constexpr (Choose) kAll.store(strip.chosen + pixel, best_label);
  if constexpr (Read) read_beliefs(strip, work + 2, costs, pixel);

  const bool holds_exit = first + kExit == (kForward ? kStripRows - 1 : 0);
  const Vec<S> dearest_along = dearest_jump(strip, row_weight);
  const Vec<S> dearest_across = dearest_jump(strip, column_weight);
  for (Index l = labels - 1; l >= 0; --l) {
    run_along = min(run_along + row_weight, work[kKept * l]);
    run_across = min(run_across + column_weight, work[kKept * l + 1]);
    const Vec<S> sent = min(run_across - least_across, dearest_across);
    kAll.store(along + l * kStripRows, min(run_along - least_along, dearest_along));
    kAll.store(across + l * kStripRows, sent);
    if (holds_exit) leaving[l] = across[l * kStripRows + kExit];
  }
  return total<S>(least_along) + total<S>(least_across);
}

template <class S, int Direction, bool Choose, bool Read = false>
[[gnu::flatten]] double pass(const Strip<S> strip, Index begin, Index end) {
  double bound = 0;
  for (Index k = begin; k < end; ++k) {
    for (int first = 0; first < kStripRows; first += kWidth<S>) {
      bound +=
          send<S, Direction, Choose, Read>(strip, Direction > 0 ? k : begin + end - 1 - k, first);
    }
  }
  return bound;
}

template <class S>
MessageKernels<S> message_kernels() {
  return {[](const Strip<S>& strip, Index begin, Index end) {
            return strip.margins != nullptr ? pass<S, 1, false, true>(strip, begin, end)
                                            : pass<S, 1, false>(strip, begin, end);
          },
          [](const Strip<S>& strip, Index begin, Index end) {
            return strip.chosen != nullptr ? pass<S, -1, true>(strip, begin, end)
                                           : pass<S, -1, false>(strip, begin, end);
          }};
}

template <class T>
void quantise(const T* in, Index slots, T scale, T ceiling, std::int16_t* out, Index stride) {
  for (Index slot = 0; slot < slots; ++slot, in += kStripRows, out += stride) {
    for (int lane = 0; lane < kStripRows; lane += kWidth<T>) {
      const auto wide = __builtin_convertvector(
          min(scale * Whole<T>{}.load(in + lane), splat(ceiling)), Vec<std::int32_t, kWidth<T>>);
      const auto narrow = __builtin_convertvector(wide, Vec<std::int16_t, kWidth<T>>);
      __builtin_memcpy(out + lane, &narrow, sizeof narrow);
    }
  }
}

}  // namespace

template <class T>
LabellingKernels<T> labelling_kernels() {
  return {message_kernels<T>(), message_kernels<std::int16_t>(), quantise<T>};
}

template LabellingKernels<float> labelling_kernels();
template LabellingKernels<double> labelling_kernels();

}  // namespace edgewise::kernels::EDGEWISE_ISA
