#pragma once

#include <cmath>

#include "edgewise/solvers/options.hpp"
#include "operators/vectors.hpp"

// Choosing a penalty's weight from the data, for any model.
namespace edgewise::detail {

/// A model of rows of data, as a family over the penalty's weight and the weights of the rows.
template <class T>
class Family {
 public:
  virtual ~Family() = default;

  virtual Index rows() const = 0;
  /// One over the squared errors.
  virtual const Values<T>& row_weights() const = 0;
  virtual Result<T> solve(double weight, const Values<T>& row_weights, const Options<T>& options,
                          const Start<T>& start) const = 0;
  /// Each row's squared residual in units of its error, at a solve's unknowns. With a robust misfit
  /// it is twice Huber's function.
  virtual Buffer<double> squared_residuals(ConstView<T> x) const = 0;

  /// A weight at which the model is heavily smoothed, in whatever units the data have.
  virtual double strong_weight() const = 0;
  /// The misfit under the heaviest weight.
  virtual double uniform_misfit() const = 0;
  /// A ratio of weights that changes the model noticeably.
  virtual double weight_ratio() const { return 2; }
  /// The share by which a weight must predict better than the last, to count as better.
  virtual double least_gain() const { return 1e-3; }
  /// For a trial: loose enough to be quick, and tight enough to rank weights.
  virtual Options<T> search_options(double tol) const = 0;

  /// Whether trials may end as soon as their outcome is clear. Some methods swing too widely.
  virtual bool converges_steadily() const { return false; }
  /// In a callback of such a solve. It may save the product.
  virtual Buffer<double> squared_residuals_at_check(ConstView<T> x) const {
    return squared_residuals(x);
  }

  /// The root mean square of the residuals, in units of the errors.
  double misfit(ConstView<T> x) const { return std::sqrt(mean(squared_residuals(x))); }
};

template <class T>
struct Choice {
  double weight;
  /// A rough solution near that weight.
  Result<T> nearby;
  bool reachable = true;
};

/// Hears of each weight that is tried, with its misfit and that of the rows held out.
using TrialReport = std::function<void(double, double, std::optional<double>)>;

/// The weight at which the misfit is 1.
template <class T>
Choice<T> choose_by_discrepancy(const Family<T>& family, const TrialReport& report);

/// The likely relative error of an rms residual at a check. All of the objective's error may lie in
/// the misfit, even where the penalty is far larger.
inline double doubt_of(double rms, const Progress& progress, double rows) {
  return progress.error() * std::max(1.0, progress.objective / (rows * rms * rms / 2));
}

/// No trial ends with more doubt. Its error would carry over into the next, which starts from it.
inline constexpr double kMostDoubt = 2e-2;

}  // namespace edgewise::detail
