#include <utility>

#include "kernels/simd.hpp"

// A vector holds one complex sample of several lines, with real and imaginary parts side by side.
namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

template <class V, int... Lane>
V swap_parts(V z, std::integer_sequence<int, Lane...> /*lanes*/) {
  return shuffle<(Lane ^ 1)...>(z, z);
}

/// Multiplies by i, or by -i.
template <class T>
class QuarterTurn {
 public:
  explicit QuarterTurn(T sign) {
    for (int lane = 0; lane < kWidth<T>; ++lane) signs_[lane] = lane % 2 == 0 ? -sign : sign;
  }
  Vec<T> operator()(Vec<T> z) const {
    return signs_ * swap_parts(z, std::make_integer_sequence<int, kWidth<T>>{});
  }
  Vec<T> conjugate(Vec<T> z) const { return -signs_ * z; }

 private:
  Vec<T> signs_{};
};

/// A transform of `radix` samples; `roots` holds the cosines and sines of its angles, `step` apart.
template <class T, int Radix>
void butterfly(int radix, const QuarterTurn<T>& turn, const T* roots, Index step, Vec<T>* z) {
  if constexpr (Radix == 2) {
    const Vec<T> difference = z[0] - z[1];
    z[0] += z[1];
    z[1] = difference;
  } else if constexpr (Radix == 4) {
    const Vec<T> sums[2] = {z[0] + z[2], z[1] + z[3]};
    const Vec<T> differences[2] = {z[0] - z[2], turn(z[1] - z[3])};
    z[0] = sums[0] + sums[1];
    z[1] = differences[0] + differences[1];
    z[2] = sums[0] - sums[1];
    z[3] = differences[0] - differences[1];
  } else {
    constexpr int kHalf = (Radix > 0 ? Radix : kLargestRadix) / 2;
    Vec<T> sums[kHalf];
    Vec<T> differences[kHalf];
    const Vec<T> first = z[0];
    for (int j = 1; 2 * j < radix; ++j) {
      sums[j - 1] = z[j] + z[radix - j];
      differences[j - 1] = turn(z[j] - z[radix - j]);
      z[0] += sums[j - 1];
    }
    for (int k = 1; 2 * k < radix; ++k) {
      Vec<T> even = first;
      Vec<T> odd{};
      for (int j = 1, angle = k; 2 * j < radix; ++j, angle += angle + k < radix ? k : k - radix) {
        even += roots[angle * step] * sums[j - 1];
        odd += roots[angle * step + 1] * differences[j - 1];
      }
      z[k] = even + odd;
      z[radix - k] = even - odd;
    }
  }
}

/// One pass of Stockham's algorithm, after passes whose radices multiply to `done`. A `Radix` of
/// zero stands for any odd one.
template <class T, int Radix>
[[gnu::flatten]] void pass(int any_radix, const FourierPlan<T>& plan, T sign, Index done,
                           const Vec<T>* from, Vec<T>* to) {
  const int radix = Radix > 0 ? Radix : any_radix;
  const QuarterTurn<T> turn(sign);
  const Index part = plan.length / radix;
  const T* roots = plan.roots;
  for (Index at = 0; at < part; at += done) {
    for (Index i = 0; i < done; ++i) {
      Vec<T> z[Radix > 0 ? Radix : kLargestRadix];
      z[0] = from[at + i];
      for (int k = 1; k < radix; ++k) z[k] = from[k * part + at + i];
      butterfly<T, Radix>(radix, turn, roots, 2 * part, z);
      to[at * radix + i] = z[0];
      for (Index k = 1; k < radix; ++k)
        to[at * radix + k * done + i] =
            at == 0 ? z[k] : roots[2 * k * at] * z[k] + roots[2 * k * at + 1] * turn(z[k]);
    }
  }
}

template <class T>
T* transform(const FourierPlan<T>& plan, bool forward, T* samples, T* spare) {
  Index done = 1;
  for (const int* radix = plan.radices; done < plan.length; done *= *radix++) {
    const auto run = *radix == 4   ? pass<T, 4>
                     : *radix == 2 ? pass<T, 2>
                     : *radix == 3 ? pass<T, 3>
                     : *radix == 5 ? pass<T, 5>
                                   : pass<T, 0>;
    run(*radix, plan, forward ? -1 : 1, done, reinterpret_cast<Vec<T>*>(samples),
        reinterpret_cast<Vec<T>*>(spare));
    T* const result = spare;
    spare = samples;
    samples = result;
  }
  return samples;
}

template <class T>
void transform_columns(const FourierPlan<T>& plan, bool forward, T* data, Index stride, Index count,
                       T* work) {
  const Part<T> lanes = {0, static_cast<int>(count)};
  auto* samples = reinterpret_cast<Vec<T>*>(work);
  for (Index i = 0; i < plan.length; ++i) samples[i] = lanes.load(data + i * stride);
  samples =
      reinterpret_cast<Vec<T>*>(transform(plan, forward, work, work + plan.length * kWidth<T>));
  for (Index i = 0; i < plan.length; ++i) lanes.store(data + i * stride, samples[i]);
}

template <class T>
void untangle(Index length, const T* joint, T* halves) {
  const QuarterTurn<T> turn(1);
  const auto* z = reinterpret_cast<const Vec<T>*>(joint);
  auto* out = reinterpret_cast<Vec<T>*>(halves);
  for (Index k = 0; 2 * k <= length; ++k) {
    const Vec<T> mirrored = turn.conjugate(z[k > 0 ? length - k : 0]);
    out[2 * k] = T{0.5} * (z[k] + mirrored);
    out[2 * k + 1] = T{0.5} * turn(mirrored - z[k]);
  }
}

template <class T>
void tangle(Index length, const T* halves, T* joint) {
  const QuarterTurn<T> turn(1);
  const auto* in = reinterpret_cast<const Vec<T>*>(halves);
  auto* z = reinterpret_cast<Vec<T>*>(joint);
  for (Index k = 0; 2 * k <= length; ++k) {
    if (k > 0) z[length - k] = turn.conjugate(in[2 * k] - turn(in[2 * k + 1]));
    z[k] = in[2 * k] + turn(in[2 * k + 1]);
  }
}

}  // namespace

template <class T>
FourierKernels<T> fourier_kernels() {
  return {kWidth<T>, transform<T>, transform_columns<T>, untangle<T>, tangle<T>};
}

template FourierKernels<float> fourier_kernels();
template FourierKernels<double> fourier_kernels();

}  // namespace edgewise::kernels::EDGEWISE_ISA
