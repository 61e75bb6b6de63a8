#include "edgewise/learning/pictures.hpp"

#include <cmath>

#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/convolution.hpp"
#include "edgewise/operators/patches.hpp"
#include "models/denoising/problem.hpp"
#include "models/model.hpp"
#include "operators/vectors.hpp"

namespace edgewise::learning {
namespace {

using namespace edgewise::detail;

template <class T>
void check_patchwork(const Patchwork<T>& picture) {
  require(picture.side > 0 && picture.side <= std::min(picture.rows, picture.columns) &&
              std::ssize(picture.samples) == element_count({picture.rows, picture.columns}),
          "the image must be a grey picture of at least ", picture.side, " x ", picture.side,
          ", not shape ", to_string(Shape{picture.rows, picture.columns}));
}

/// A Gaussian blur, cut off at four deviations.
template <class T>
Buffer<T> blurred(const Patchwork<T>& picture, double deviation) {
  const Index reach = std::lround(4 * deviation);
  Buffer<T> taps(2 * reach + 1);
  for (Index k = -reach; k <= reach; ++k)
    taps[k + reach] =
        static_cast<T>(std::exp(-std::pow(static_cast<double>(k) / deviation, 2) / 2));
  assign(taps, times(1 / (mean(taps) * static_cast<double>(taps.size())), taps));
  const auto along = [&](const Shape& extents) {
    return convolution<T>({picture.rows, picture.columns}, taps, extents, Border::kSymmetric);
  };
  Buffer<T> smooth(std::ssize(picture.samples));
  product(along({1, taps.size()}), along({taps.size(), 1}))->apply(picture.samples, smooth);
  return smooth;
}

/// What atoms explain of a picture, and the base that they leave.
template <class T>
class Details {
 public:
  explicit Details(const Patchwork<T>& picture)
      : picture_(picture), features_(picture.side * picture.side) {
    check_patchwork(picture);
    patches_ = patches<T>(picture.rows, picture.columns, picture.side, picture.convolutional);
    if (picture.convolutional) {
      base_ = blurred(picture, static_cast<double>(picture.side) / 3);
      data_ = Buffer<T>(base_.size());
      assign(data_, times(1, picture.samples), times(-1, base_));
      return;
    }
    data_ = Buffer<T>::unfilled(patches_->rows());
    patches_->apply(picture.samples, data_);
    base_ = Buffer<T>(data_.size() / features_);
    const auto centre = [&](Index patch) {
      const View<T> samples = View<T>(data_).subspan(patch * features_, features_);
      base_[patch] = static_cast<T>(std::accumulate(samples.begin(), samples.end(), 0.0) /
                                    static_cast<double>(features_));
      for (T& sample : samples) sample -= base_[patch];
    };
    parallel_each(base_.size(), centre, features_);
  }

  Coding<T> coding(double weight) const {
    return {data_, features_, weight, picture_.convolutional ? transposed(patches_) : nullptr};
  }

  Buffer<T> rebuild(ConstView<T> codes, ConstView<T> atoms) const {
    const Index count = std::ssize(atoms) / features_;
    auto explained = Buffer<T>::unfilled(patches_->rows());
    const auto explain = [&](Index begin, Index end) {
      kernels::table<T>().vector.multiply({codes.data(), count, 1, atoms.data(), features_, count,
                                           features_, explained.data(), features_},
                                          begin, end);
      for (Index patch = begin; patch < end && !picture_.convolutional; ++patch) {
        for (Index k = 0; k < features_; ++k) explained[patch * features_ + k] += base_[patch];
      }
    };
    parallel_ranges(explained.size() / features_, explain, std::ssize(atoms));
    Buffer<T> whole(patches_->columns());
    patches_->adjoint(explained, whole);
    const auto overlaps = [&](Index k, Index length) {
      return std::min({k + 1, length - k, picture_.side, length - picture_.side + 1});
    };
    parallel_each(whole.size(), [&](Index i) {
      const Index patches = overlaps(i / picture_.columns, picture_.rows) *
                            overlaps(i % picture_.columns, picture_.columns);
      whole[i] = picture_.convolutional ? whole[i] + base_[i] : whole[i] / static_cast<T>(patches);
    });
    return whole;
  }

 private:
  const Patchwork<T>& picture_;
  Index features_;
  OperatorPtr<T> patches_;
  Buffer<T> data_;
  Buffer<T> base_;
};

}  // namespace

template <class T>
CodingWeights coding_weights(const Patchwork<T>& picture) {
  check_patchwork(picture);
  Denoising<T> noisy;
  noisy.shape = {picture.rows, picture.columns};
  noisy.data = Values<T>(picture.samples);
  const double level = deviation_of_noise(noisy);
  const double variance =
      squared_distance(picture.samples, {static_cast<T>(mean(picture.samples))}) /
      static_cast<double>(picture.samples.size());
  const double unit = variance > 0 ? std::max(level, 0.05 * std::sqrt(variance)) : 1;
  return {level, unit * (picture.convolutional ? 2 : 1.1),
          unit * (picture.convolutional ? 3.3 : 1.8)};
}

template <class T>
Result<T> denoise(const Patchwork<T>& picture, ConstView<T> atoms, double weight,
                  const Options<T>& options) {
  const Details<T> details(picture);
  const Presentation<T> shown = {[&](ConstView<T> codes) { return details.rebuild(codes, atoms); }};
  Result<T> result = encode(details.coding(weight), atoms, shown.options(options));
  shown.apply(result);
  return result;
}

template <class T>
Result<T> learn_patches(const Patchwork<T>& picture, View<T> atoms, double weight,
                        const Options<T>& options) {
  return learn(Details<T>(picture).coding(weight), atoms, options);
}

template CodingWeights coding_weights(const Patchwork<float>&);
template CodingWeights coding_weights(const Patchwork<double>&);
template Result<float> denoise(const Patchwork<float>&, ConstView<float>, double,
                               const Options<float>&);
template Result<double> denoise(const Patchwork<double>&, ConstView<double>, double,
                                const Options<double>&);
template Result<float> learn_patches(const Patchwork<float>&, View<float>, double,
                                     const Options<float>&);
template Result<double> learn_patches(const Patchwork<double>&, View<double>, double,
                                      const Options<double>&);

}  // namespace edgewise::learning
