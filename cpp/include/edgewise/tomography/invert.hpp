#pragma once

#include "edgewise/models/penalty.hpp"
#include "edgewise/solvers/options.hpp"
#include "edgewise/tomography/corrections.hpp"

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
  /// Without them there are no station terms and no anisotropy.
  Routes routes = {};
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

enum class Use : std::uint8_t { kNever, kIfItPredicts, kAlways };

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

  /// With WeightRule::kHeldOut: smooth, Huber or TV, whichever predicts best, in place of
  /// `penalty`.
  bool choose_penalty = false;
  /// A common offset and delays at sources and receivers. Held-out paths set their damping.
  Use terms = Use::kNever;
  Use anisotropy = Use::kNever;
  /// A slowness for each cell, or NaN for the uniform one. The penalty acts on the departure from
  /// it. This and `fixed` are borrowed.
  ConstView<double> reference_map = {};  // NOLINT(readability-redundant-member-init)
  /// Not zero in the cells that keep the reference's slowness.
  ConstView<std::uint8_t> fixed = {};  // NOLINT(readability-redundant-member-init)
  /// A factor on the derivatives along a box's last axis. Below 1 it favours layers.
  double vertical_weight = 1;
};

template <class T>
struct Inversion {
  /// The last solve. Its x holds slownesses minus `reference_slowness`.
  Result<T> result;
  double reference_slowness = 0;
  double weight = 0;
  double misfit = 0;
  /// The misfit of the reference.
  double reference_misfit = 0;
  /// False if no weight fits the data to their errors; the nearest was taken.
  bool misfit_reachable = true;
  std::vector<Trial> trials;

  Penalty penalty = Penalty::kTv;
  /// Huber's threshold, if it was given or chosen.
  std::optional<double> delta = std::nullopt;
  /// The rms error in time units of paths left out of the fit, if a search left any out.
  std::optional<double> held_out = std::nullopt;
  /// That of the best uniform model on the same paths.
  std::optional<double> uniform_held_out = std::nullopt;
  /// The residual, in errors, beyond which rows count linearly, if held-out paths asked for that.
  std::optional<double> outlier_threshold = std::nullopt;
  std::optional<Terms> terms = std::nullopt;
  std::optional<Anisotropy> anisotropy = std::nullopt;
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

/// The standard deviation of each cell of `slowness`, a model of this survey.
///
/// It is that of a smooth Gaussian model whose roughness and noise are chosen to predict held-out
/// paths, widened by the distance between the two models.
template <class T>
std::vector<double> uncertainty(const Grid& grid, const Survey<T>& survey,
                                ConstView<double> slowness, const InversionSettings& settings = {},
                                const Options<T>& options = {});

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
