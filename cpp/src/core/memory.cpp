#include "edgewise/core/memory.hpp"

#include <algorithm>
#include <iomanip>
#include <string>

#include "core/cgroups.hpp"
#include "core/system.hpp"
#include "edgewise/core/error.hpp"

namespace edgewise {
namespace {

// Asking the system costs about as much as touching a megabyte, so small requests skip it.
constexpr double kWorthChecking = 32e6;

std::string gigabytes(double bytes) {
  return detail::concat(std::setprecision(3), bytes / 1e9, " GB");
}

}  // namespace

double available_memory() {
  return std::max(0.0,
                  std::min(detail::system_memory_headroom(), detail::Cgroups().memory_headroom()));
}

void require_memory(double bytes, std::string_view purpose) {
  if (bytes < kWorthChecking) return;
  const double available = available_memory();
  if (bytes <= available) return;
  throw OutOfMemory(detail::concat(purpose, " needs about ", gigabytes(bytes), " of memory, but ",
                                   gigabytes(available), " is available"));
}

}  // namespace edgewise
