#pragma once

#include "edgewise/models/penalty.hpp"
#include "edgewise/solvers/options.hpp"
#include "edgewise/tomography/ray_matrix.hpp"

namespace edgewise::tomography {

/// Travel times along the rows of a matrix of lengths. The arrays are borrowed.
template <class T>
struct Survey {
  OperatorPtr<T> matrix;
  ConstView<double> times;
  /// Standard deviations of the times; empty for 1 throughout.
  ConstView<double> errors;
  /// Rows with the same label are held out together; empty if all rows are distinct.
  ConstView<Index> labels;
  /// The matrix's row sums, if they are known more exactly than its precision gives them.
  ConstView<double> lengths;
};

/// Gives repeats of a path, in either direction, the same label.
std::vector<Index> label_repeats(ConstView<Path> paths, bool geographic);

enum class WeightRule : std::uint8_t {
  kGiven,
  /// The weight that best predicts paths left out of the fit.
  kHeldOut,
  /// The weight that fits the data to their errors.
  kDiscrepancy,
  /// The least penalty that fits the data to their errors, in one solve. The weight follows.
  kConstrained,
};

/// One weight that a search tried. Misfits are root mean squares in units of the errors.
struct Trial {
  double weight;
  double misfit;
  std::optional<double> held_out_misfit;
};

struct InversionSettings {
  Penalty penalty = Penalty::kTv;
  WeightRule rule = WeightRule::kHeldOut;
  /// For WeightRule::kGiven.
  double weight = 0;
  /// Huber's threshold on the slowness gradient. The default follows the size of the delays.
  std::optional<double> delta;
  /// The length that weighs TGV's second order. The default is a hundredth of the grid's extent.
  std::optional<double> alpha;
  /// Makes residuals beyond 1.345 robust standard deviations count linearly (Huber 1964).
  bool robust = false;
  /// The default is the uniform slowness that fits best.
  std::optional<double> reference_slowness;
  double least_slowness = 0;
  double greatest_slowness = kInfinity;
  /// False penalises plain differences between cells.
  bool metric = true;
  /// True if the bounds only guard against nonsense. They are then left out where they would slow
  /// the solve, as with wavelets, and the caller clips.
  bool loose_bounds = false;
  std::function<void(const Trial&)> on_trial;
};

template <class T>
struct Inversion {
  /// The last solve. Its x holds slownesses minus the reference.
  Result<T> result;
  double reference_slowness = 0;
  double weight = 0;
  double misfit = 0;
  /// The misfit of the reference.
  double reference_misfit = 0;
  /// False if no weight fits the data to their errors; the nearest was taken.
  bool misfit_reachable = true;
  std::vector<Trial> trials;
};

/// Throws OutOfMemory if the solver's arrays on this grid cannot fit. `invert` checks that too, but
/// this can be asked before the rays are traced.
template <class T>
void require_memory_for(const Grid& grid, const Communicator* comm = nullptr);

/// Minimises sum(((K s - times) / errors)^2) / 2 + weight * penalty(s) over slownesses s.
/// `options` govern the last solve; a search for the weight uses looser ones.
template <class T>
Inversion<T> invert(const Grid& grid, const Survey<T>& survey,
                    const InversionSettings& settings = {}, const Options<T>& options = {});

struct CurvePoint {
  double weight;
  double misfit;
  /// The penalty without its weight.
  double roughness;
};

/// Solves for each weight in turn, from the last solution.
template <class T>
std::vector<CurvePoint> l_curve(const Grid& grid, const Survey<T>& survey,
                                ConstView<double> weights, const InversionSettings& settings = {},
                                const Options<T>& options = {});

}  // namespace edgewise::tomography
