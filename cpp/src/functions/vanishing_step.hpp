#pragma once

#include <type_traits>

namespace edgewise::detail {

/// A step so short that a proximal map only projects on its function's domain.
template <class T>
inline constexpr T kVanishingStep = std::is_same_v<T, float> ? T{1e-25F} : static_cast<T>(1e-80);

}  // namespace edgewise::detail
