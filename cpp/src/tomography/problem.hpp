#pragma once

#include "edgewise/tomography/invert.hpp"
#include "models/model.hpp"
#include "models/weight_search.hpp"
#include "solvers/factored_pdhg.hpp"

namespace edgewise::tomography::detail {

using namespace edgewise::detail;

/// A survey as a family of objectives, over penalty weights and weights of the rows.
template <class T>
class Problem final : public Family<T> {
 public:
  Problem(const Grid& grid, const Survey<T>& survey, const InversionSettings& settings,
          const Options<T>& options);

  double reference_slowness() const { return reference_; }
  const Values<T>& row_weights() const override { return row_weights_; }
  Index rows() const override { return matrix_->rows(); }

  double strong_weight() const override { return strong_weight_; }
  double weight_ratio() const override { return kind_.is_quadratic ? 3 : 2; }
  Options<T> search_options(double tol) const override {
    // Penalties without fast inner steps need more iterations.
    return {tol, kind_.of_gradient ? 300 : 2400, 0, nullptr, checkpoint_, comm_, true};
  }
  bool converges_steadily() const override { return workspace_ && workspace_->factorisation; }
  Buffer<double> squared_residuals_at_check(ConstView<T> /*x*/) const override {
    return squares_of(workspace_->predicted);
  }

  Result<T> solve(double weight, const Values<T>& row_weights, const Options<T>& options,
                  const Start<T>& start) const override;

  /// Minimises the penalty at a misfit of 1, and gives the weight that has the same solution.
  std::pair<Result<T>, double> solve_constrained(const Options<T>& options) const;

  /// These take a solve's unknowns, which need not be the model.
  Buffer<T> slowness(ConstView<T> x) const { return model_.values(kSlowness, x); }
  double roughness(ConstView<T> x) const { return model_.roughness(kSlowness, x); }
  Buffer<double> squared_residuals(ConstView<T> x) const override;
  /// That of the best uniform model, which no weight exceeds unless the bounds exclude it.
  double uniform_misfit() const override { return uniform_misfit_; }

 private:
  static constexpr const char* kSlowness = "slowness";

  Buffer<double> squares_of(ConstView<T> predicted) const;
  FunctionPtr<T> misfit_function(const Values<T>& row_weights) const;
  Result<T> solve_with(FunctionPtr<T> misfit, OperatorPtr<T> op, double weight,
                       const Options<T>& options, const Start<T>& start) const;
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
  const PenaltyKind& kind_;
  /// Without terms.
  Model<T> model_;
  FunctionPtr<T> bounds_;
  /// Made for the first solve and kept for the others.
  mutable std::unique_ptr<FactoredWorkspace<T>> workspace_;
  /// The residual, in errors, from which on it counts linearly.
  double threshold_ = kInfinity;
  double reference_ = 0;
  double uniform_misfit_ = 0;
  double strong_weight_ = 1;
};

}  // namespace edgewise::tomography::detail
