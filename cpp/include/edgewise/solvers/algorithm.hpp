#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace edgewise {

/// Every named method. Those that share a step are run by one function, whose settings say which.
enum class Algorithm : std::uint8_t {
  kGradientDescent,
  kNesterov,
  kHeavyBall,
  kForwardBackward,
  kIsta,
  kFista,
  kForwardBackwardForward,
  kIPiano,
  kPalm,
  kInertialPalm,
  kSubgradient,
  kMirrorDescent,
  kConjugateGradients,
  kProximalPoint,
  kAdmm,
  kSplitBregman,
  kDouglasRachford,
  kPdhg,
  kCondatVu,
  kLinearisedAdmm,
  kExplicitBregman,
  kPdhgmp,
  kGista,
  kPd3o,
  kGbpdna,
  kNestedPdhg,
  kReweighted,
};

/// The name of the Python class, such as "FISTA".
std::string to_string(Algorithm algorithm);
Algorithm algorithm_named(std::string_view name);

/// For methods whose only setting is a step. Without one it is automatic.
struct StepSettings {
  std::optional<double> step = std::nullopt;
};

}  // namespace edgewise
