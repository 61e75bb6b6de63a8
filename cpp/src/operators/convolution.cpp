#include "edgewise/operators/convolution.hpp"

#include <cmath>
#include <optional>

#include "edgewise/operators/algebra.hpp"
#include "operators/fft.hpp"
#include "operators/padding.hpp"
#include "operators/scratch.hpp"
#include "operators/vectors.hpp"

// A convolution pads the array, filters it and crops it. What a filter does at the ends of the
// padded array is cropped away, so that the direct one can treat it as flat and the FFT as
// periodic.
namespace edgewise {
namespace {

/// Per entry, the work of a filter by FFT in units of one tap of the direct filter.
double fft_work(Index size) { return 2 * std::log2(2 * size); }

/// y[i] = sum over the taps of value * x[i + column]
template <class T>
class DirectFilter : public Operator<T> {
 public:
  DirectFilter(const Shape& shape, std::vector<SparseEntry> taps)
      : Operator<T>(shape, shape), taps_(std::move(taps)) {}

  double cost() const override { return static_cast<double>(this->rows() * std::ssize(taps_)); }
  void apply(ConstView<T> x, View<T> y) const override { filter(x, y, 1, false); }
  void adjoint(ConstView<T> y, View<T> x) const override { filter(y, x, -1, false); }
  bool apply_absolute(ConstView<T> x, View<T> y) const override { return filter(x, y, 1, true); }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override { return filter(y, x, -1, true); }

 private:
  bool filter(ConstView<T> in, View<T> out, Index direction, bool absolute) const {
    constexpr Index kChunk = 2048;  // the sums stay in the first-level cache
    const auto combine = kernels::table<T>().vector.combine;
    const Index size = this->rows();
    const auto chunk = [&](Index number) {
      const Index begin = number * kChunk;
      const Index end = std::min(begin + kChunk, size);
      std::fill(out.data() + begin, out.data() + end, 0);
      for (const SparseEntry& tap : taps_) {
        const Index shift = direction * tap.column;
        const Index first = std::max(begin, -shift);
        const Index count = std::min(end, size - shift) - first;
        if (count <= 0) continue;
        const auto value = static_cast<T>(absolute ? std::abs(tap.value) : tap.value);
        combine({{1}, &out[first]}, {{value}, &in[first + shift]}, {}, &out[first], 0, count);
      }
    };
    detail::parallel_each(detail::ceil_div(size, kChunk), chunk, kChunk * std::ssize(taps_));
    return true;
  }

  std::vector<SparseEntry> taps_;
};

/// The absolute products stay direct: they are rare, and must not round to below zero.
template <class T>
class FftFilter final : public DirectFilter<T> {
 public:
  FftFilter(const Shape& shape, const std::vector<SparseEntry>& taps)
      : DirectFilter<T>(shape, taps),
        response_(this->rows() / shape.back() * (shape.back() / 2 + 1)),
        spectra_(response_.size()) {
    Buffer<T> kernel(this->rows());
    for (const SparseEntry& tap : taps)
      kernel[tap.column] = static_cast<T>(tap.value / static_cast<double>(this->rows()));
    detail::real_fft(shape, kernel.data(), response_.data());
  }

  double cost() const override {
    // In the unit of a sparse matrix's entry, which takes about six taps' time.
    return static_cast<double>(this->rows()) * fft_work(this->rows()) / 6;
  }
  void apply(ConstView<T> x, View<T> y) const override { multiply(x, y, -1); }
  void adjoint(ConstView<T> y, View<T> x) const override { multiply(y, x, 1); }

 private:
  using Complex = std::complex<T>;

  /// A `sign` of -1 conjugates the response.
  void multiply(ConstView<T> in, View<T> out, T sign) const {
    spectra_.with([&](View<Complex> spectrum) {
      detail::real_fft(this->domain(), in.data(), spectrum.data());
      detail::parallel_each(response_.size(), [&](Index i) {
        const T real = response_[i].real();
        const T imaginary = sign * response_[i].imag();
        const Complex z = spectrum[i];
        spectrum[i] = {z.real() * real - z.imag() * imaginary,
                       z.real() * imaginary + z.imag() * real};
      });
      detail::inverse_real_fft(this->domain(), spectrum.data(), out.data());
    });
  }

  Buffer<Complex> response_;
  detail::Scratch<Complex> spectra_;
};

/// The nonzeros of the mirrored kernel, with their offsets in the padded array.
template <class T>
std::vector<SparseEntry> taps_of(ConstView<T> kernel, const Shape& kernel_shape,
                                 const Shape& padded) {
  std::vector<SparseEntry> taps;
  for (Index k = 0; k < std::ssize(kernel); ++k) {
    Index offset = 0;
    for (Index axis = std::ssize(padded) - 1, rest = k, stride = 1; axis >= 0;
         stride *= padded[axis--]) {
      offset += rest % kernel_shape[axis] * stride;
      rest /= kernel_shape[axis];
    }
    const T value = kernel[kernel.size() - 1 - k];
    if (value != 0) taps.push_back({offset, value});
  }
  return taps;
}

/// Without a border, the input is larger than `shape` by the kernel's reach.
template <class T>
OperatorPtr<T> filtering(const Shape& shape, ConstView<T> kernel, const Shape& kernel_shape,
                         std::optional<Border> border, ConvolutionMethod method) {
  detail::require(!shape.empty() && kernel_shape.size() == shape.size() && !kernel.empty() &&
                      element_count(kernel_shape) == std::ssize(kernel),
                  "a kernel of shape ", to_string(kernel_shape),
                  " does not suit an array of shape ", to_string(shape));
  const auto nonzeros = static_cast<double>(std::ssize(kernel) - std::ranges::count(kernel, T{0}));
  const bool by_fft = method == ConvolutionMethod::kAuto ? nonzeros > fft_work(element_count(shape))
                                                         : method == ConvolutionMethod::kFft;
  Shape input = shape;
  Shape padded = shape;
  Shape before = shape;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    padded[axis] += kernel_shape[axis] - 1;
    if (!border) input[axis] = padded[axis];
    if (by_fft) padded[axis] = detail::fast_fft_length(padded[axis]);
    before[axis] = border ? (kernel_shape[axis] - 1) / 2 : 0;
  }
  require_memory((by_fft ? 4.0 : 2.0) * sizeof(T) * static_cast<double>(element_count(padded)),
                 "the convolution");
  const std::vector<SparseEntry> taps = taps_of(kernel, kernel_shape, padded);
  const OperatorPtr<T> filter = by_fft ? std::make_shared<FftFilter<T>>(padded, taps)
                                       : std::make_shared<DirectFilter<T>>(padded, taps);
  const auto pad = detail::padding<T>(input, padded, before, border.value_or(Border::kZero));
  const auto crop =
      transposed(detail::padding<T>(shape, padded, Shape(shape.size()), Border::kZero));
  // A blur passes a constant best of all.
  const bool is_blur = std::ranges::min(kernel) >= 0 && !border;
  return named(product(crop, input == padded ? filter : product(filter, pad)), "Convolution",
               is_blur ? std::accumulate(kernel.begin(), kernel.end(), 0.0) : 0);
}

}  // namespace

template <class T>
OperatorPtr<T> convolution(const Shape& shape, ConstView<T> kernel, const Shape& kernel_shape,
                           Border border, ConvolutionMethod method) {
  return filtering(shape, kernel, kernel_shape, border, method);
}

template <class T>
OperatorPtr<T> valid_convolution(const Shape& range, ConstView<T> kernel,
                                 const Shape& kernel_shape) {
  return filtering(range, kernel, kernel_shape, std::nullopt, ConvolutionMethod::kAuto);
}

template OperatorPtr<float> valid_convolution(const Shape&, ConstView<float>, const Shape&);
template OperatorPtr<double> valid_convolution(const Shape&, ConstView<double>, const Shape&);

template OperatorPtr<float> convolution(const Shape&, ConstView<float>, const Shape&, Border,
                                        ConvolutionMethod);
template OperatorPtr<double> convolution(const Shape&, ConstView<double>, const Shape&, Border,
                                         ConvolutionMethod);

}  // namespace edgewise
