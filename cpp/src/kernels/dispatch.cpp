#include <algorithm>
#include <array>
#include <cstdlib>
#include <string_view>

#include "edgewise/core/config.hpp"
#include "edgewise/core/error.hpp"
#include "kernels/table.hpp"

namespace edgewise {
namespace kernels {

namespace baseline {
template <class T>
Table<T> make_table();
}
namespace avx2 {
template <class T>
Table<T> make_table();
}
namespace avx512 {
template <class T>
Table<T> make_table();
}

namespace {

constexpr std::array<std::string_view, 3> kLevelNames = {"baseline", "avx2", "avx512"};

Index supported_level() {
#ifdef EDGEWISE_X86_KERNELS
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
  const bool has_avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                          __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
  return has_avx512 ? 2 : 1;
#else
  return 0;
#endif
}

Index choose_level() {
  const char* cap = std::getenv("EDGEWISE_SIMD");
  if (cap == nullptr || *cap == '\0') return supported_level();
  const Index named = std::ranges::find(kLevelNames, cap) - kLevelNames.begin();
  detail::require(named < std::ssize(kLevelNames), "EDGEWISE_SIMD is '", cap,
                  "'; it must be baseline, avx2 or avx512");
  return std::min(named, supported_level());
}

Index level() {
  static const Index chosen = choose_level();
  return chosen;
}

template <class T>
Table<T> choose_table() {
  [[maybe_unused]] const Index chosen = level();
#ifdef EDGEWISE_X86_KERNELS
  if (chosen == 2) return avx512::make_table<T>();
  if (chosen == 1) return avx2::make_table<T>();
#endif
  return baseline::make_table<T>();
}

}  // namespace

template <class T>
const Table<T>& table() {
  static const Table<T> chosen = choose_table<T>();
  return chosen;
}

template const Table<float>& table();
template const Table<double>& table();

}  // namespace kernels

std::string simd_level() { return std::string(kernels::kLevelNames[kernels::level()]); }

}  // namespace edgewise
