#pragma once

#include "solvers/factored_pdhg.hpp"
#include "tomography/regulariser.hpp"

namespace edgewise::tomography::detail {

/// A survey as a family of objectives, over penalty weights and weights of the rows.
template <class T>
class Problem {
 public:
  Problem(const Grid& grid, const Survey<T>& survey, const InversionSettings& settings,
          const Options<T>& options);

  double reference_slowness() const { return reference_; }
  /// One over the squared errors.
  const Values<T>& row_weights() const { return row_weights_; }
  Index rows() const { return matrix_->rows(); }

  /// A weight at which the model is heavily smoothed, in whatever units the data have.
  double strong_weight() const { return strong_weight_; }
  /// A ratio of weights that changes the model noticeably.
  double weight_ratio() const { return regulariser_->weight_ratio; }
  /// Loose enough to be quick, and tight enough to rank weights.
  Options<T> search_options(double tol) const {
    return {tol, 300 * regulariser_->patience, 0, nullptr, checkpoint_, comm_, true};
  }
  /// Whether trials may end as soon as their outcome is clear. The other method's iterates swing
  /// too widely for that.
  bool converges_steadily() const { return workspace_ && workspace_->factorisation; }
  /// In a callback of such a solve, its squared residuals. They cost no product.
  Buffer<double> squared_residuals_at_check() const { return squares_of(workspace_->predicted); }

  Result<T> solve(double weight, const Values<T>& row_weights, const Options<T>& options,
                  const Start<T>& start) const;

  /// Minimises the penalty at a misfit of 1, and gives the weight that has the same solution.
  std::pair<Result<T>, double> solve_constrained(const Options<T>& options) const;

  /// These take a solve's unknowns, which need not be the model.
  Buffer<T> model(ConstView<T> x) const;
  double roughness(ConstView<T> x) const { return regulariser_->terms.value(x); }
  /// Each row's squared residual in units of its error; with a robust misfit, twice Huber's
  /// function.
  Buffer<double> squared_residuals(ConstView<T> x) const;
  double misfit(ConstView<T> x) const;
  /// The misfit of the best uniform model, which no weight exceeds unless the bounds exclude it.
  double uniform_misfit() const { return uniform_misfit_; }

 private:
  Buffer<double> squares_of(ConstView<T> predicted) const;
  FunctionPtr<T> misfit_function(const Values<T>& row_weights) const;
  Result<T> solve_with(Objective<T> objective, double weight, const Options<T>& options,
                       const Start<T>& start) const;
  /// Sets the threshold from the residuals of ever closer robust fits.
  void make_robust();
  /// Sets the reference and the delays. Returns the delays of the best uniform model.
  Buffer<T> subtract_reference(const Survey<T>& survey, ConstView<T> lengths,
                               std::optional<double> reference);

  Checkpoint* checkpoint_;
  const Communicator* comm_;
  OperatorPtr<T> matrix_;
  Values<T> delays_;
  Values<T> row_weights_;
  std::unique_ptr<Regulariser<T>> regulariser_;
  FunctionPtr<T> bounds_;
  /// Made for the first solve and kept for the others.
  mutable std::unique_ptr<edgewise::detail::FactoredWorkspace<T>> workspace_;
  /// The residual, in errors, from which on it counts linearly.
  double threshold_ = kInfinity;
  double reference_ = 0;
  double uniform_misfit_ = 0;
  double strong_weight_ = 1;
};

}  // namespace edgewise::tomography::detail
