#include "edgewise/operators/coil_encoding.hpp"

#include <cmath>

#include "operators/fft.hpp"
#include "operators/scratch.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

template <class T>
class CoilEncoding final : public Operator<T> {
 public:
  CoilEncoding(const Shape& shape, Index coils, Values<T> maps, ConstView<Index> sampled)
      : Operator<T>({2, coils, std::ssize(sampled)}, {2, element_count(shape)}),
        shape_(shape),
        cells_(element_count(shape)),
        coils_(coils),
        maps_(std::move(maps)),
        sampled_(sampled.begin(), sampled.end()),
        scale_(static_cast<T>(1 / std::sqrt(static_cast<double>(cells_)))),
        pictures_(coils * cells_) {}

  std::string name() const override { return "CoilEncoding"; }
  double cost() const override {
    return static_cast<double>(coils_ * cells_) * std::log2(2 * cells_) / 2;
  }

  double even_norm_bound() const override {
    std::vector<double> gains(cells_);
    for (Index at = 0; at < maps_.size(); at += cells_) {
      for (Index i = 0; i < cells_; ++i) gains[i] += double{maps_[at + i]} * maps_[at + i];
    }
    // Maps that were not normalised can be far weaker in places.
    const double largest = std::ranges::max(gains);
    return 4 * detail::mean(gains) > largest ? std::sqrt(largest) : 0;
  }

  void apply(ConstView<T> x, View<T> y) const override {
    pictures_.with([&](View<Complex> pictures) {
      detail::parallel_for(coils_, [&](Index coil) {
        Complex* picture = &pictures[coil * cells_];
        const auto [real, imaginary] = map_of(coil);
        for (Index i = 0; i < cells_; ++i) {
          picture[i] = {real[i] * x[i] - imaginary[i] * x[cells_ + i],
                        real[i] * x[cells_ + i] + imaginary[i] * x[i]};
        }
        detail::fft(shape_, std::ssize(shape_), true, picture);
        Index row = coil * std::ssize(sampled_);
        for (const Index place : sampled_) {
          y[row] = scale_ * picture[place].real();
          y[this->rows() / 2 + row++] = scale_ * picture[place].imag();
        }
      });
    });
  }

  void adjoint(ConstView<T> y, View<T> x) const override {
    pictures_.with([&](View<Complex> pictures) {
      detail::parallel_for(coils_, [&](Index coil) {
        Complex* picture = &pictures[coil * cells_];
        std::fill_n(picture, cells_, Complex{});
        Index row = coil * std::ssize(sampled_);
        for (const Index place : sampled_) {
          picture[place] = {scale_ * y[row], scale_ * y[this->rows() / 2 + row]};
          ++row;
        }
        detail::fft(shape_, std::ssize(shape_), false, picture);
      });
      const auto combine = [&](Index begin, Index end) {
        for (const Index part : {Index{0}, cells_})
          std::fill_n(x.data() + part + begin, end - begin, 0);
        for (Index coil = 0; coil < coils_; ++coil) {
          const Complex* picture = &pictures[coil * cells_];
          const auto [real, imaginary] = map_of(coil);
          for (Index i = begin; i < end; ++i) {
            x[i] += real[i] * picture[i].real() + imaginary[i] * picture[i].imag();
            x[cells_ + i] += real[i] * picture[i].imag() - imaginary[i] * picture[i].real();
          }
        }
      };
      detail::parallel_ranges(cells_, combine, 4 * coils_);
    });
  }

 private:
  using Complex = std::complex<T>;

  std::pair<const T*, const T*> map_of(Index coil) const {
    return {&maps_.entries()[coil * cells_], &maps_.entries()[(coils_ + coil) * cells_]};
  }

  Shape shape_;
  Index cells_;
  Index coils_;
  Values<T> maps_;
  std::vector<Index> sampled_;
  T scale_;
  detail::Scratch<Complex> pictures_;
};

}  // namespace

template <class T>
OperatorPtr<T> coil_encoding(const Shape& shape, Values<T> maps, ConstView<Index> sampled) {
  const Index cells = element_count(shape);
  detail::require(cells > 0 && maps.size() > 0 && maps.size() % (2 * cells) == 0,
                  "the coil maps do not suit pictures of shape ", to_string(shape));
  detail::require(!sampled.empty() && sampled.front() >= 0 && sampled.back() < cells &&
                      std::ranges::adjacent_find(sampled, std::greater_equal()) == sampled.end(),
                  "the sampled positions must ascend within the picture");
  const Index coils = maps.size() / (2 * cells);
  return std::make_shared<CoilEncoding<T>>(shape, coils, std::move(maps), sampled);
}

template OperatorPtr<float> coil_encoding(const Shape&, Values<float>, ConstView<Index>);
template OperatorPtr<double> coil_encoding(const Shape&, Values<double>, ConstView<Index>);

}  // namespace edgewise
