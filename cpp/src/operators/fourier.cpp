#include "edgewise/operators/fourier.hpp"

#include <cmath>

#include "core/parallel.hpp"
#include "operators/fft.hpp"
#include "operators/scratch.hpp"

namespace edgewise {
namespace {

Shape with_parts(Shape shape) {
  shape.insert(shape.begin(), 2);
  return shape;
}

template <class T>
class Fourier final : public Operator<T> {
 public:
  Fourier(const Shape& shape, bool complex_input)
      : Operator<T>(with_parts(shape), complex_input ? with_parts(shape) : shape),
        shape_(shape),
        work_(element_count(shape)) {}

  std::string name() const override { return "Fourier"; }
  double cost() const override {
    return static_cast<double>(this->rows()) * std::log2(this->rows());
  }
  void apply(ConstView<T> x, View<T> y) const override { transform(x, y, true); }
  void adjoint(ConstView<T> y, View<T> x) const override { transform(y, x, false); }

 protected:
  double compute_norm() const override { return 1 + 1e-12; }

 private:
  void transform(ConstView<T> in, View<T> out, bool forward) const {
    const Index size = this->rows() / 2;
    const auto scale = static_cast<T>(1 / std::sqrt(static_cast<double>(size)));
    work_.with([&](View<std::complex<T>> work) {
      detail::parallel_each(
          size, [&](Index i) { work[i] = {in[i], std::ssize(in) > size ? in[size + i] : 0}; });
      detail::fft(shape_, std::ssize(shape_), forward, work.data());
      detail::parallel_each(size, [&](Index i) {
        out[i] = scale * work[i].real();
        if (std::ssize(out) > size) out[size + i] = scale * work[i].imag();
      });
    });
  }

  Shape shape_;
  detail::Scratch<std::complex<T>> work_;
};

}  // namespace

template <class T>
OperatorPtr<T> fourier(const Shape& shape, bool complex_input) {
  return std::make_shared<Fourier<T>>(shape, complex_input);
}

template OperatorPtr<float> fourier<float>(const Shape&, bool);
template OperatorPtr<double> fourier<double>(const Shape&, bool);

}  // namespace edgewise
