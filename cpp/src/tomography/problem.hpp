#pragma once

#include "edgewise/tomography/invert.hpp"

namespace edgewise::tomography::detail {

/// A survey as a family of objectives, over penalty weights and weights of the rows.
template <class T>
class Problem {
 public:
  Problem(const Grid& grid, const Survey<T>& survey, const InversionSettings& settings);

  double reference_slowness() const { return reference_; }
  /// One over the squared errors.
  const Values<T>& row_weights() const { return row_weights_; }
  Index rows() const { return matrix_->rows(); }

  /// A weight at which the model is heavily smoothed, in whatever units the data have.
  double strong_weight() const { return strong_weight_; }
  /// A ratio of weights that changes the model noticeably.
  double weight_ratio() const { return weight_ratio_; }

  Result<T> solve(double weight, const Values<T>& row_weights, const Options<T>& options,
                  const Start<T>& start) const;

  /// Each row's squared residual in units of its error.
  Buffer<double> squared_residuals(ConstView<T> x) const;
  double misfit(ConstView<T> x) const;
  /// The misfit of the best uniform model, which no weight exceeds unless the bounds exclude it.
  double uniform_misfit() const { return uniform_misfit_; }

 private:
  /// Sets the reference and the delays. Returns the delays of the best uniform model.
  Buffer<T> subtract_reference(const Survey<T>& survey, ConstView<T> lengths,
                               std::optional<double> reference);

  OperatorPtr<T> matrix_;
  Values<T> delays_;
  Values<T> row_weights_;
  Term<T> penalty_;
  FunctionPtr<T> bounds_;
  double reference_ = 0;
  double uniform_misfit_ = 0;
  double strong_weight_ = 1;
  double weight_ratio_ = 2;
};

}  // namespace edgewise::tomography::detail
