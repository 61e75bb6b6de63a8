#include "imaging/kspace.hpp"

#include <complex>
#include <numbers>

#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/fourier.hpp"
#include "imaging/restoring.hpp"

namespace edgewise::imaging::detail {
namespace {

constexpr Index kWidestCentre = 32;
constexpr Index kNarrowestCentre = 4;

template <class T>
Buffer<double> norms_over_first_axis(ConstView<T> values, Index cells) {
  Buffer<double> norms(cells);
  const auto on_range = [&](Index begin, Index end) {
    for (Index at = 0; at < std::ssize(values); at += cells) {
      for (Index i = begin; i < end; ++i) norms[i] += double{values[at + i]} * values[at + i];
    }
    for (Index i = begin; i < end; ++i) norms[i] = std::sqrt(norms[i]);
  };
  parallel_ranges(cells, on_range, std::ssize(values) / cells);
  return norms;
}

}  // namespace

template <class T>
double greatest_norm(ConstView<T> values, Index cells) {
  return range_of(norms_over_first_axis(values, cells)).greatest;
}

template <class T>
template <class Visit>
void KSpace<T>::for_frequencies(Index place, const Visit& visit) const {
  for (Index axis = std::ssize(shape_) - 1; axis >= 0; place /= shape_[axis--]) {
    const Index length = shape_[axis];
    const Index k = place % length;
    visit(axis, k < length - length / 2 ? k : k - length);
  }
}

template <class T>
KSpace<T>::KSpace(const Scan<T>& scan)
    : shape_(scan.shape),
      cells_(element_count(shape_)),
      coils_(cells_ > 0 ? std::ssize(scan.kspace) / (2 * cells_) : 0) {
  require(shape_.size() >= 2 && shape_.size() <= 3 && coils_ > 0 &&
              std::ssize(scan.kspace) == 2 * coils_ * cells_,
          "kspace must hold two parts of each coil on two or three axes, not ", scan.kspace.size(),
          " numbers for shape ", to_string(shape_));
  require(scan.mask.empty() || std::ssize(scan.mask) == cells_, "the mask has ", scan.mask.size(),
          " entries for ", cells_, " samples");
  const Buffer<double> sizes =
      scan.mask.empty() ? norms_over_first_axis(scan.kspace, cells_) : Buffer<double>();
  std::vector<std::pair<Index, double>> sources;
  for (Index place = 0; place < cells_; ++place) {
    Index centred = 0;
    Index stride = 1;
    double turns = 0;
    for_frequencies(place, [&](Index axis, Index frequency) {
      const Index length = shape_[axis];
      centred += (frequency + length / 2) * std::exchange(stride, stride * length);
      turns += static_cast<double>(frequency * (length / 2) % length) / static_cast<double>(length);
    });
    if (scan.mask.empty() ? sizes[centred] == 0 : scan.mask[centred] == 0) continue;
    places_.push_back(place);
    sources.emplace_back(centred, turns);
  }
  require(!places_.empty(), "kspace has no sample");

  const Index count = std::ssize(places_);
  Buffer<T> samples(2 * coils_ * count);
  const auto shift = [&](Index k) {
    const auto [centred, turns] = sources[k];
    const std::complex<double> phase = std::polar(1.0, -2 * std::numbers::pi * turns);
    for (Index coil = 0; coil < coils_; ++coil) {
      const double real = scan.kspace[coil * cells_ + centred];
      const double imaginary = scan.kspace[(coils_ + coil) * cells_ + centred];
      samples[coil * count + k] = static_cast<T>(real * phase.real() - imaginary * phase.imag());
      samples[(coils_ + coil) * count + k] =
          static_cast<T>(real * phase.imag() + imaginary * phase.real());
    }
  };
  parallel_each(count, shift, 50);
  require(all_finite<T>(samples), "kspace holds NaN or infinity");
  samples_ = std::move(samples);
}

template <class T>
double KSpace<T>::taper(Index place, const Shape& sides) const {
  double value = 1;
  for_frequencies(place, [&](Index axis, Index frequency) {
    const Index half = sides[axis] / 2;
    const double angle =
        std::numbers::pi * static_cast<double>(frequency) / static_cast<double>(2 * half + 2);
    const bool inside = value > 0 && frequency >= -half && frequency < sides[axis] - half;
    value = inside ? value * std::pow(std::cos(angle), 2) : 0;
  });
  return value;
}

template <class T>
Shape KSpace<T>::full_centre() const {
  const auto is_full = [&](const Shape& sides) {
    for (Index entry = 0; entry < element_count(sides); ++entry) {
      Index place = 0;
      for (Index axis = std::ssize(sides) - 1, rest = entry, stride = 1; axis >= 0; --axis) {
        place += (rest % sides[axis] - sides[axis] / 2 + shape_[axis]) % shape_[axis] * stride;
        rest /= sides[axis];
        stride *= shape_[axis];
      }
      if (!std::ranges::binary_search(places_, place)) return false;
    }
    return true;
  };
  Shape sides(shape_.size(), 1);
  for (std::size_t turn = 0; turn < (kWidestCentre - 1) * sides.size(); ++turn) {
    const std::size_t axis = turn % sides.size();
    if (++sides[axis] > shape_[axis] || !is_full(sides)) --sides[axis];
  }
  for (std::size_t axis = 0; axis < sides.size(); ++axis) {
    require(sides[axis] >= std::min(kNarrowestCentre, shape_[axis]),
            "the fully sampled centre of k-space is only ", to_string(sides),
            "; zero frequency must be in the middle (see numpy.fft.fftshift), or give coil_maps");
  }
  return sides;
}

template <class T>
Buffer<T> KSpace<T>::estimate_maps() const {
  Buffer<T> maps(2 * coils_ * cells_);
  if (coils_ == 1) {
    fill(View<T>(maps).first(cells_), 1);
    return maps;
  }
  const Shape sides = full_centre();
  const Index count = std::ssize(places_);
  Buffer<T> window(count);
  parallel_each(count, [&](Index k) { window[k] = static_cast<T>(taper(places_[k], sides)); }, 20);
  const OperatorPtr<T> transform = fourier<T>(shape_, true);
  Buffer<T> centre(2 * cells_);
  Buffer<T> blurred(2 * cells_);
  for (Index coil = 0; coil < coils_; ++coil) {
    for (Index k = 0; k < count; ++k) {
      centre[places_[k]] = window[k] * samples_[coil * count + k];
      centre[cells_ + places_[k]] = window[k] * samples_[(coils_ + coil) * count + k];
    }
    transform->adjoint(centre, blurred);
    for (const Index part : {0, 1})
      std::copy_n(&blurred[part * cells_], cells_, &maps[(part * coils_ + coil) * cells_]);
  }
  const Buffer<double> norms = norms_over_first_axis<T>(maps, cells_);
  for (Index at = 0; at < maps.size(); at += cells_) {
    parallel_each(cells_, [&](Index i) {
      maps[at + i] = norms[i] > 0 ? static_cast<T>(maps[at + i] / norms[i]) : 0;
    });
  }
  return maps;
}

template <class T>
double KSpace<T>::outer_size() const {
  const Index count = std::ssize(places_);
  std::vector<double> radii(count);
  for (Index k = 0; k < count; ++k) {
    for_frequencies(places_[k], [&](Index axis, Index frequency) {
      radii[k] += std::pow(static_cast<double>(frequency) / static_cast<double>(shape_[axis]), 2);
    });
  }
  std::vector<double> ordered = radii;
  const auto least = ordered.begin() + ceil_div(9 * (count - 1), 10);
  std::ranges::nth_element(ordered, least);
  const Buffer<double> sizes = norms_over_first_axis(samples_.entries(), count);
  double squares = 0;
  Index outer = 0;
  for (Index k = 0; k < count; ++k) {
    if (radii[k] < *least) continue;
    squares += sizes[k] * sizes[k];
    ++outer;
  }
  return std::sqrt(squares / static_cast<double>(2 * coils_ * outer));
}

template class KSpace<float>;
template class KSpace<double>;
template double greatest_norm(ConstView<float>, Index);
template double greatest_norm(ConstView<double>, Index);

}  // namespace edgewise::imaging::detail
