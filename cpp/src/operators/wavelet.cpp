#include "edgewise/operators/wavelet.hpp"

#include <cmath>
#include <numbers>

#include "operators/scratch.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

/// Lines are lifted in interleaved bundles, so that every axis vectorises.
constexpr Index kLanes = 16;

/// Adds multiples of its two neighbours to each sample of one parity.
struct Lift {
  Index parity;
  std::array<double, 2> factors;
};

struct Scheme {
  std::vector<Lift> lifts;
  /// Of the even and the odd samples, after the lifts.
  std::array<double, 2> scales;
};

Scheme scheme_of(Wavelet wavelet) {
  constexpr double kRoot = std::numbers::sqrt2;
  if (wavelet == Wavelet::kHaar) return {{{1, {-1, 0}}, {0, {0, 0.5}}}, {kRoot, -1 / kRoot}};
  return {{{0, {-0.25, -0.25}}, {1, {-1, -1}}, {0, {0.1875, 0.1875}}}, {2 * kRoot, -0.5 / kRoot}};
}

/// One level along one axis, on the corner of the array that is still coarse.
struct Pass {
  Shape corner;
  Index axis;
};

template <class T>
class WaveletTransform final : public Operator<T> {
 public:
  WaveletTransform(const Shape& shape, Index axes, Wavelet wavelet, Index levels, Border border,
                   bool inverse)
      : Operator<T>(shape, shape),
        scheme_(scheme_of(wavelet)),
        border_(border),
        inverse_(inverse),
        is_haar_(wavelet == Wavelet::kHaar) {
    const Index rank = std::ssize(shape);
    detail::require(1 <= axes && axes <= rank, "cannot transform ", axes, " axes of shape ",
                    to_string(shape));
    detail::require(0 <= levels && levels < 64, "levels must be between 0 and 63, not ", levels);
    // A Haar pair never reaches across the border, and a lone last sample is its own mirror image.
    if (wavelet == Wavelet::kHaar && border == Border::kSymmetric) border_ = Border::kZero;
    Shape corner = shape;
    for (Index level = 0; level < levels; ++level) {
      for (Index axis = rank - axes; axis < rank; ++axis) {
        if (corner[axis] == 1) continue;
        detail::require(border != Border::kPeriodic || corner[axis] % 2 == 0,
                        "a periodic wavelet cannot halve the length ", shape[axis], " ", levels,
                        " times; use fewer levels or a symmetric border");
        passes_.push_back({corner, axis});
      }
      for (Index axis = rank - axes; axis < rank; ++axis) corner[axis] = (corner[axis] + 1) / 2;
    }
    bundles_.resize(kLanes * *std::max_element(shape.end() - axes, shape.end()));
  }

  std::string name() const override { return inverse_ ? "Wavelet.inverse" : "Wavelet"; }
  /// Haar is orthonormal or nearly so, and its absolute sums would give far worse steps.
  double even_norm_bound() const override { return is_haar_ ? this->norm() : 0; }
  double cost() const override {
    Index samples = this->rows();
    for (const Pass& pass : passes_)
      samples += element_count(pass.corner) * (2 + std::ssize(scheme_.lifts));
    return static_cast<double>(samples);
  }
  void apply(ConstView<T> x, View<T> y) const override { run(x, y, {false, false}); }
  void adjoint(ConstView<T> y, View<T> x) const override { run(y, x, {true, false}); }
  bool apply_absolute(ConstView<T> x, View<T> y) const override { return run(x, y, {false, true}); }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override {
    return run(y, x, {true, true});
  }

 private:
  struct Mode {
    bool adjoint;
    bool absolute;

    T factor(double value) const { return static_cast<T>(absolute ? std::abs(value) : value); }
  };

  /// True if the product leads from samples to coefficients.
  bool splits(Mode mode) const { return inverse_ == mode.adjoint; }

  bool run(ConstView<T> in, View<T> out, Mode mode) const {
    detail::copy(in, out);
    const Index count = std::ssize(passes_);
    for (Index k = 0; k < count; ++k) {
      const Pass& pass = passes_[splits(mode) ? k : count - 1 - k];
      const Index length = pass.corner[pass.axis];
      const Index lines = element_count(pass.corner) / length;
      const auto shard = [&](Index begin, Index end) {
        bundles_.with([&](View<T> work) {
          for (Index first = begin * kLanes; first < end * kLanes; first += kLanes)
            transform(pass, first, std::min(kLanes, lines - first), mode, work.data(), out.data());
        });
      };
      detail::parallel_ranges(detail::ceil_div(lines, kLanes), shard, 2 * kLanes * length);
    }
    return true;
  }

  void transform(const Pass& pass, Index first, Index lanes, Mode mode, T* work, T* data) const {
    std::array<Index, kLanes> starts{};
    Index step = 0;
    for (Index lane = 0; lane < lanes; ++lane) {
      Index rest = first + lane;
      for (Index axis = std::ssize(pass.corner) - 1, stride = 1; axis >= 0;
           stride *= this->domain()[axis--]) {
        if (axis == pass.axis) {
          step = stride;
        } else {
          starts[lane] += rest % pass.corner[axis] * stride;
          rest /= pass.corner[axis];
        }
      }
    }
    const Index length = pass.corner[pass.axis];
    const auto place = [&](Index i, bool sorted) {
      const double scale = inverse_ ? 1 / scheme_.scales[i % 2] : scheme_.scales[i % 2];
      return sorted
                 ? std::pair(data + (i / 2 + i % 2 * ((length + 1) / 2)) * step, mode.factor(scale))
                 : std::pair(data + i * step, T{1});
    };
    for (Index i = 0; i < length; ++i) {
      const auto [from, scale] = place(i, !splits(mode));
      for (Index lane = 0; lane < lanes; ++lane)
        work[i * lanes + lane] = scale * from[starts[lane]];
    }
    const Index count = std::ssize(scheme_.lifts);
    for (Index k = 0; k < count; ++k)
      lift(scheme_.lifts[splits(mode) ? k : count - 1 - k], length, lanes, mode, work);
    for (Index i = 0; i < length; ++i) {
      const auto [to, scale] = place(i, splits(mode));
      for (Index lane = 0; lane < lanes; ++lane) to[starts[lane]] = scale * work[i * lanes + lane];
    }
  }

  void lift(const Lift& step, Index length, Index lanes, Mode mode, T* work) const {
    for (Index side = 0; side < 2; ++side) {
      const T factor = mode.factor(inverse_ ? -step.factors[side] : step.factors[side]);
      if (factor == 0) continue;
      for (Index i = step.parity; i < length; i += 2) {
        Index neighbour = i + 2 * side - 1;
        if (neighbour < 0 || neighbour == length) {
          if (border_ == Border::kZero) continue;
          neighbour =
              border_ == Border::kPeriodic ? (neighbour + length) % length : 2 * i - neighbour;
        }
        T* to = work + (mode.adjoint ? neighbour : i) * lanes;
        const T* from = work + (mode.adjoint ? i : neighbour) * lanes;
        for (Index lane = 0; lane < lanes; ++lane) to[lane] += factor * from[lane];
      }
    }
  }

  Scheme scheme_;
  Border border_;
  bool inverse_;
  bool is_haar_;
  std::vector<Pass> passes_;
  detail::Scratch<T> bundles_;
};

}  // namespace

template <class T>
OperatorPtr<T> wavelet_analysis(const Shape& shape, Index axes, Wavelet wavelet, Index levels,
                                Border border) {
  return std::make_shared<WaveletTransform<T>>(shape, axes, wavelet, levels, border, false);
}

template <class T>
OperatorPtr<T> wavelet_synthesis(const Shape& shape, Index axes, Wavelet wavelet, Index levels,
                                 Border border) {
  return std::make_shared<WaveletTransform<T>>(shape, axes, wavelet, levels, border, true);
}

template OperatorPtr<float> wavelet_analysis<float>(const Shape&, Index, Wavelet, Index, Border);
template OperatorPtr<double> wavelet_analysis<double>(const Shape&, Index, Wavelet, Index, Border);
template OperatorPtr<float> wavelet_synthesis<float>(const Shape&, Index, Wavelet, Index, Border);
template OperatorPtr<double> wavelet_synthesis<double>(const Shape&, Index, Wavelet, Index, Border);

}  // namespace edgewise
