#include "edgewise/operators/shearlet.hpp"

#include <cmath>
#include <numbers>

#include "core/parallel.hpp"
#include "edgewise/core/error.hpp"
#include "operators/fft.hpp"
#include "operators/scratch.hpp"

namespace edgewise {
namespace {

constexpr Index shearlet_directions(Index scale) { return Index{8} << (scale / 2); }

/// Falls smoothly from 1 at t = 0 to 0 at |t| = 1. Copies one apart add up to 1.
double bump(double t) {
  t = std::abs(t);
  return t >= 1 ? 0 : std::pow(std::cos(std::numbers::pi / 2 * t * t * (3 - 2 * t)), 2);
}

struct Band {
  /// -1 for the low-pass band.
  Index scale;
  Index direction;

  /// The squared window at a frequency, in cycles per sample.
  double energy(double down, double across, Index scales) const {
    const double radius = std::max(std::abs(down), std::abs(across));
    const auto finest = static_cast<double>(scales - 1);
    const double octave = std::clamp(finest + std::log2(radius / 0.4), -1.0, finest);
    const double radial = bump(octave - static_cast<double>(scale));
    if (scale < 0 || radial == 0) return radial;
    // The slope in either cone, joined into one circle of length 4.
    const double slope = std::abs(across) >= std::abs(down) ? down / across : 2 - across / down;
    const auto directions = static_cast<double>(shearlet_directions(scale));
    return radial * bump(std::remainder(slope * directions / 4 - static_cast<double>(direction),
                                        directions));
  }
};

template <class T>
class Shearlet final : public Operator<T> {
 public:
  Shearlet(Index rows, Index columns, Index scales, const std::vector<Band>& bands)
      : Operator<T>({std::ssize(bands), rows, columns}, {rows, columns}),
        bands_(std::ssize(bands)),
        half_{rows, columns / 2 + 1},
        size_(element_count(half_)),
        windows_(bands_ * size_),
        spectra_((kGroups + 1) * size_ * 2) {
    const auto frequency = [](Index k, Index length) {
      return std::remainder(static_cast<double>(k) / static_cast<double>(length), 1.0);
    };
    detail::parallel_for(bands_, [&](Index b) {
      for (Index i = 0; i < size_; ++i) {
        const double down = frequency(i / half_[1], rows);
        const double across = frequency(i % half_[1], columns);
        double energy = bands[b].energy(down, across, scales);
        // The highest frequency has no sign, and a real filter must treat both alike.
        if (std::abs(down) == 0.5 || std::abs(across) == 0.5)
          energy = (energy + bands[b].energy(-down, across, scales)) / 2;
        windows_[b * size_ + i] =
            static_cast<T>(std::sqrt(energy) / static_cast<double>(rows * columns));
      }
    });
  }

  std::string name() const override { return "Shearlet"; }
  double even_norm_bound() const override { return 1; }
  double cost() const override {
    return static_cast<double>(this->rows()) * std::log2(2 * size_) / 6;
  }

  void apply(ConstView<T> x, View<T> y) const override {
    spectra_.with([&](View<Complex> spectra) {
      transform(x.data(), spectra.data());
      detail::parallel_for(kGroups, [&](Index group) {
        Complex* own = &spectra[(group + 1) * size_];
        for (Index b = group; b < bands_; b += kGroups) {
          for (Index i = 0; i < size_; ++i) own[i] = windows_[b * size_ + i] * spectra[i];
          restore(own, &y[b * this->columns()]);
        }
      });
    });
  }

  void adjoint(ConstView<T> y, View<T> x) const override {
    spectra_.with([&](View<Complex> spectra) {
      detail::parallel_for(kGroups, [&](Index group) {
        Complex* sum = &spectra[group * size_];
        Complex* own = &spectra[(kGroups + group) * size_];
        std::fill_n(sum, size_, Complex{});
        for (Index b = group; b < bands_; b += kGroups) {
          transform(&y[b * this->columns()], own);
          for (Index i = 0; i < size_; ++i) sum[i] += windows_[b * size_ + i] * own[i];
        }
      });
      detail::parallel_each(size_, [&](Index i) {
        for (Index group = 1; group < kGroups; ++group) spectra[i] += spectra[group * size_ + i];
      });
      restore(spectra.data(), x.data());
    });
  }

 protected:
  double compute_norm() const override { return 1 + 1e-12; }

 private:
  using Complex = std::complex<T>;
  /// Bands are shared out in a fixed way, so that sums do not depend on the threads.
  static constexpr Index kGroups = 8;

  void transform(const T* samples, Complex* spectrum) const {
    detail::real_fft(this->domain(), samples, spectrum);
  }
  void restore(Complex* spectrum, T* samples) const {
    detail::inverse_real_fft(this->domain(), spectrum, samples);
  }

  Index bands_;
  Shape half_;
  Index size_;
  Buffer<T> windows_;
  detail::Scratch<Complex> spectra_;
};

}  // namespace

template <class T>
OperatorPtr<T> shearlet(Index rows, Index columns, Index scales) {
  detail::require(rows > 0 && columns > 0, "a shearlet frame needs a picture with pixels");
  detail::require(scales >= 1 && scales <= 8, "scales must be from 1 to 8, not ", scales);
  std::vector<Band> bands = {{-1, 0}};
  for (Index scale = 0; scale < scales; ++scale) {
    for (Index k = 0; k < shearlet_directions(scale); ++k) bands.push_back({scale, k});
  }
  return std::make_shared<Shearlet<T>>(rows, columns, scales, bands);
}

template OperatorPtr<float> shearlet<float>(Index, Index, Index);
template OperatorPtr<double> shearlet<double>(Index, Index, Index);

}  // namespace edgewise
