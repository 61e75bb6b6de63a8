#pragma once

#include <string>

namespace edgewise {

std::string version();

/// "baseline", "avx2" or "avx512": the best this processor has, capped by EDGEWISE_SIMD.
std::string simd_level();

/// Threads that a computation started here would use.
int thread_count();

}  // namespace edgewise
