#pragma once

#include <cstdint>

namespace edgewise {

/// How an array continues beyond its ends.
enum class Border : std::uint8_t { kPeriodic, kSymmetric, kZero };

}  // namespace edgewise
