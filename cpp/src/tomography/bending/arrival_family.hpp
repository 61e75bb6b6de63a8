#pragma once

#include "models/held_out.hpp"
#include "models/model.hpp"
#include "tomography/bending/arrivals.hpp"

namespace edgewise::tomography::detail {

/// A penalty on log slownesses over `cells`, with the derivatives along the last axis times
/// `vertical_weight`. Norms are rounded off at 3% of a typical slope, for reweighting.
struct LogPenalty {
  LogPenalty(const BoxGrid& cells, const PenaltySettings& settings, double vertical_weight,
             bool metric, const Values<float>& cell_weights = 1.0F);

  std::shared_ptr<const BoxGrid> flattened;
  Regulariser<float> regulariser;
  /// Its value for anomalies of 30% that are a quarter as wide as the grid.
  double typical_value;
  bool is_quadratic;
};

/// What is known of each unknown beforehand.
struct Limits {
  explicit Limits(Index size);

  Buffer<float> start;
  Buffer<float> lower;
  Buffer<float> upper;
  /// These two are as in NonLinearFit.
  Buffer<float> reach;
  Buffer<float> locality;
  /// The weight of the square of the unknown.
  Buffer<float> damping;
};

/// Fits of first arrivals, over penalty weights and weights of the rows. It borrows its pointers.
class ArrivalFamily final : public Family<float> {
 public:
  Index rows() const override { return std::ssize(times); }
  const Values<float>& row_weights() const override { return weights; }
  Result<float> solve(double weight, const Values<float>& row_weights,
                      const Options<float>& options, const Start<float>& start) const override;
  Buffer<double> squared_residuals(ConstView<float> x) const override;
  double strong_weight() const override { return strong; }
  double uniform_misfit() const override { return kInfinity; }
  double weight_ratio() const override { return ratio; }
  // Further steps at a smaller weight also gain a little, and bring spikes.
  double least_gain() const override { return 0.015; }
  Options<float> search_options(double tol) const override;

  /// Sets the threshold from the residuals at x.
  void make_robust(ConstView<float> x);
  /// Sets the strong weight from the misfit at x.
  void find_strong_weight(ConstView<float> x, const LogPenalty& penalty);
  /// The rms, in time units, of the rows that have a loss from `squared_residuals`.
  double rms_time(ConstView<double> losses) const;

  const Arrivals* arrivals = nullptr;
  const Limits* limits = nullptr;
  /// Its terms are the penalties at weight 1.
  const Model<float>* model = nullptr;
  ConstView<double> times;
  Values<float> weights;
  double threshold = kInfinity;
  /// Every solve begins at the first start, so that its end depends on the weight alone.
  bool restarts = false;
  Index search_steps = 12;
  Index linear_steps = 12;
  double strong = 1;
  double ratio = 3;
  Checkpoint* checkpoint = nullptr;
  const Communicator* comm = nullptr;
};

/// The largest weight that predicts nearly as well as the best. Its model has fewer spikes.
double calmest_weight(const Candidate<float>& best, double allowance);

/// One over the squared errors, which may be empty. Throws InvalidRow for a bad time or error.
Values<float> weights_of_picks(ConstView<double> times, ConstView<double> errors);

}  // namespace edgewise::tomography::detail
