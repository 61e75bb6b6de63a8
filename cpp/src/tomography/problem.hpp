#pragma once

#include "core/median.hpp"
#include "edgewise/tomography/invert.hpp"
#include "models/model.hpp"
#include "models/weight_search.hpp"
#include "solvers/factored_pdhg.hpp"
#include "tomography/reference.hpp"

namespace edgewise::tomography::detail {

using namespace edgewise::detail;

/// A survey as a family of objectives, over penalty weights and weights of the rows. It borrows its
/// arguments, and copies share all arrays.
template <class T>
class Problem final : public Family<T> {
 public:
  Problem(const Grid& grid, const Survey<T>& survey, const InversionSettings& settings,
          const Options<T>& options);

  Problem with_penalty(Penalty penalty, std::optional<double> delta = std::nullopt) const;
  /// With these delays taken off the survey's times, and the reference fitted to the rest.
  Problem corrected(ConstView<T> corrections) const;

  const Grid& grid() const { return *grid_; }
  const Survey<T>& survey() const { return *survey_; }
  const InversionSettings& settings() const { return *settings_; }
  const PenaltySettings& penalty_settings() const { return penalty_; }
  const Regulariser<T>& penalty() const { return model_.penalty(kSlowness); }
  /// That penalty on another grid over the same region.
  Regulariser<T> penalty_on(const Grid& grid) const;
  const Reference<T>& reference() const { return reference_; }
  ConstView<T> lengths() const { return lengths_.entries(); }
  /// The weighted length of the rays in each cell.
  Buffer<T> coverage() const;

  const Values<T>& row_weights() const override { return row_weights_; }
  Index rows() const override { return matrix_->rows(); }
  double strong_weight() const override { return strong_weight_ * calming_of_weight_; }
  double weight_ratio() const override { return kind_of(penalty_).is_quadratic ? 3 : 2; }
  Options<T> search_options(double tol) const override {
    // Penalties without fast inner steps need more iterations.
    return {tol, kind_of(penalty_).of_gradient ? 300 : 2400, 0, nullptr, checkpoint_, comm_, true};
  }
  bool converges_steadily() const override { return *workspace_ && (*workspace_)->factorisation; }
  Buffer<double> squared_residuals_at_check(ConstView<T> /*x*/) const override {
    return squares_of((*workspace_)->predicted);
  }

  Result<T> solve(double weight, const Values<T>& row_weights, const Options<T>& options,
                  const Start<T>& start) const override;

  /// Minimises the penalty at a misfit of 1, and gives the weight that has the same solution.
  std::pair<Result<T>, double> solve_constrained(const Options<T>& options) const;

  /// These take a solve's unknowns, which need not be the model. `slowness` counts from the
  /// reference's uniform slowness.
  Buffer<T> slowness(ConstView<T> x) const;
  double roughness(ConstView<T> x) const { return model_.roughness(kSlowness, x); }
  Buffer<double> squared_residuals(ConstView<T> x) const override;
  /// False if some cell is far slower or faster than any path, as where TV makes a spike of a
  /// station's error.
  bool is_plausible(ConstView<T> x) const;
  /// A start at the model that has the unknowns `x` in `other`.
  Result<T> start_from(const Problem& other, ConstView<T> x) const;

  /// That of the best uniform model, which no weight exceeds unless the bounds exclude it.
  double uniform_misfit() const override { return uniform_misfit_; }
  double reference_misfit() const { return this->misfit(Buffer<T>(matrix_->columns())); }
  /// The residual, in errors, from which on it counts linearly.
  double threshold() const { return threshold_; }
  /// `squared_residuals` for these predicted delays.
  Buffer<double> squares_of(ConstView<T> predicted) const;
  /// The square of the residual in time units that gave a row this entry of `squared_residuals`.
  double squared_time(Index row, double loss) const;
  /// A change of the misfit that says nothing.
  double rounding() const { return rounding_; }

 private:
  static constexpr const char* kSlowness = "slowness";

  FunctionPtr<T> misfit_function(const Values<T>& row_weights) const;
  Result<T> solve_with(FunctionPtr<T> misfit, OperatorPtr<T> op, double weight,
                       const Options<T>& options, const Start<T>& start) const;
  void set_reference(ConstView<T> corrections);
  void set_penalty(const PenaltySettings& penalty);
  /// Sets the threshold from the residuals of ever closer robust fits.
  void make_robust();

  const Grid* grid_;
  const Survey<T>* survey_;
  const InversionSettings* settings_;
  Checkpoint* checkpoint_;
  const Communicator* comm_;
  Values<T> row_weights_;
  Values<T> lengths_;
  Reference<T> reference_;
  PenaltySettings penalty_;
  /// From the unknowns to the delays.
  OperatorPtr<T> matrix_;
  /// Without terms.
  Model<T> model_;
  /// Made for the first solve, and kept for all others with this penalty.
  std::shared_ptr<std::unique_ptr<FactoredWorkspace<T>>> workspace_;
  double threshold_ = kInfinity;
  /// Outliers inflate the pull, and with it the weight from which a search starts.
  double calming_of_weight_ = 1;
  double uniform_misfit_ = 0;
  double strong_weight_ = 1;
  double rounding_ = 0;
};

}  // namespace edgewise::tomography::detail
