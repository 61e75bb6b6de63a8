#pragma once

#include "models/denoising/slope_penalty.hpp"
#include "solvers/driver.hpp"

namespace edgewise::detail {

/// A denoising problem, checked and in the form that the kernels take.
template <class T>
struct DenoisingModel {
  explicit DenoisingModel(const Denoising<T>& given);

  Index cells() const { return first->cells(); }
  Index size() const { return problem.channels * cells(); }
  /// The misfit of one channel.
  kernels::Fidelity<T> fidelity_of(Index channel) const;
  /// True for Gaussian noise of one strength.
  bool is_uniform_gaussian() const {
    return problem.noise == Noise::kGaussian && problem.data_weights.is_constant() &&
           least_data_weight > 0;
  }

  /// True if the weight is surely large enough to leave only the mean.
  bool is_flattened(double finest) const;

  /// The x that a dual implies, for Gaussian noise of one strength.
  void recover(const T* dual, T* x, Index begin, Index end) const;

  /// The data within the bounds, or the given point.
  Buffer<T> starting_point(const Start<T>& start) const;
  /// Slot 1 of a result's memory holds the first dual, 2 the second and 3 TGV's field.
  Buffer<T> recall(const Start<T>& start, std::size_t slot, Index size) const;
  void remember(Result<T>& result, std::size_t slot, Buffer<T>&& values, double balance = 0) const;

  const Denoising<T>& problem;
  /// The shape without its axes of length 1, and the spacing of the others.
  Shape shape;
  std::vector<double> spacing;
  double gradient_norm;
  double mean_weight;
  double least_data_weight;
  kernels::Range<T> data_range;
  /// Its bounds are narrowed to the data's range where a minimiser is known to lie there.
  kernels::Fidelity<T> fidelity;
  /// The strong convexity of the penalty's conjugate.
  double dual_convexity = 0;
  std::unique_ptr<SlopePenalty<T>> first;
  /// TGV's penalty on the gradient of its field.
  std::unique_ptr<SlopePenalty<T>> second;
};

/// The objective as a denoising problem, if it is one.
template <class T>
std::optional<Denoising<T>> as_denoising(const Objective<T>& objective);

template <class T>
Result<T> denoise_by_pdhg(const DenoisingModel<T>& model, const Options<T>& options,
                          const Start<T>& start);
template <class T>
Result<T> denoise_by_dual_fista(const DenoisingModel<T>& model, const Options<T>& options,
                                const Start<T>& start);
template <class T>
Result<T> denoise_by_projection(const DenoisingModel<T>& model, const Options<T>& options,
                                const Start<T>& start);
template <class T>
Result<T> denoise_by_chains(const DenoisingModel<T>& model, const Options<T>& options,
                            const Start<T>& start);

}  // namespace edgewise::detail
