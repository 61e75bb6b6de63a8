#pragma once

#include "edgewise/models/penalty.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise {

/// The misfit between a sample x and its measurement y.
enum class Noise : std::uint8_t {
  /// (x - y)^2 / 2
  kGaussian,
  /// |x - y|
  kImpulse,
  /// x - y + y log(y / x)
  kPoisson,
};

/// How the channels' gradients at a cell combine. "tv-aniso" and "smooth" never couple them.
enum class Coupling : std::uint8_t { kFrobenius, kNuclear, kSeparate };

/// The sum of data_weights * misfit(x, data) and of weight * penalty(x), within bounds.
/// Arrays of samples have the shape (channels, shape...).
template <class T>
struct Denoising {
  /// One to four axes.
  Shape shape;
  Index channels = 1;
  /// Distances between samples, by which differences are divided; empty for 1.
  std::vector<double> spacing;
  Values<T> data;
  /// Zero marks a sample as missing. Its datum must still be finite, and serves as first guess.
  Values<T> data_weights = T{1};
  Noise noise = Noise::kGaussian;
  Penalty penalty = Penalty::kTv;
  Coupling coupling = Coupling::kFrobenius;
  /// One number, or one per cell.
  Values<T> weight;
  /// Huber's threshold. The default is a hundredth of the data's range per sample.
  std::optional<double> delta;
  /// TGV is the least |D x - v| + alpha |D v| over fields v. The default is twice the spacing.
  std::optional<double> alpha;
  double lower = -kInfinity;
  double upper = kInfinity;
};

enum class DenoisingMethod : std::uint8_t {
  kAutomatic,
  /// The primal-dual hybrid gradient method, accelerated where the misfit allows. Takes any model.
  kPdhg,
  /// FISTA on the dual. Takes Gaussian noise of one strength, without TGV or coupled channels.
  kDualFista,
  /// Accelerated block descent over chains. Takes Gaussian noise of one strength with
  /// anisotropic TV, which on one axis it solves in one iteration.
  kChains,
  /// Chambolle's projection of 2004, for comparisons. Takes Gaussian noise of one strength with
  /// isotropic TV on one channel.
  kProjection,
};

/// Takes kTv, kTvAniso, kHuber, kSmooth and kTgv; `imaging::denoise` takes every penalty.
/// Stops on a true duality gap. Only TGV and nuclear coupling with missing samples and no bounds
/// have none.
template <class T>
Result<T> solve(const Denoising<T>& problem, const Options<T>& options = {},
                const AnyStart<T>& start = {},
                DenoisingMethod method = DenoisingMethod::kAutomatic);

}  // namespace edgewise
