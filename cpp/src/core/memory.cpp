#include "edgewise/core/memory.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <cstring>
#include <fstream>
#include <iomanip>
#include <optional>
#include <string>

#include "edgewise/core/error.hpp"

namespace edgewise {
namespace {

// Asking the system costs about as much as touching a megabyte, so small requests skip it.
constexpr double kWorthChecking = 32e6;

/// The number that follows `key` in a file of words, or the first word if `key` is empty.
std::optional<double> read_number(const std::string& path, std::string_view key = {}) {
  std::ifstream file(path);
  std::string word;
  while (!key.empty() && file >> word && word != key) {
  }
  double number = 0;
  return file >> number ? std::optional(number) : std::nullopt;
}

struct CgroupFiles {
  const char* controller;
  const char* root;
  const char* limit;
  const char* usage;
  const char* reclaimable;
};

/// Batch schedulers set the limit on an ancestor group, so every level counts.
double cgroup_headroom(const CgroupFiles& files) {
  std::string group;
  std::ifstream memberships("/proc/self/cgroup");
  for (std::string line; std::getline(memberships, line);) {
    const auto at = line.find(files.controller);
    if (at != std::string::npos) group = line.substr(at + std::strlen(files.controller));
  }
  double headroom = kInfinity;
  while (true) {
    const std::string folder = files.root + group + "/";
    if (const auto limit = read_number(folder + files.limit)) {
      const double used = read_number(folder + files.usage).value_or(0) -
                          read_number(folder + "memory.stat", files.reclaimable).value_or(0);
      headroom = std::min(headroom, *limit - used);
    }
    const auto slash = group.rfind('/');
    if (slash == std::string::npos) return headroom;
    group.resize(slash);
  }
}

double address_space_headroom() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return kInfinity;
  const double used = 1024 * read_number("/proc/self/status", "VmSize:").value_or(0);
  return static_cast<double>(limit.rlim_cur) - used;
}

std::string gigabytes(double bytes) {
  return detail::concat(std::setprecision(3), bytes / 1e9, " GB");
}

}  // namespace

double available_memory() {
  const double machine = 1024 * read_number("/proc/meminfo", "MemAvailable:").value_or(kInfinity);
  const double version2 =
      cgroup_headroom({"0::", "/sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"});
  const double version1 =
      cgroup_headroom({":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes",
                       "memory.usage_in_bytes", "total_inactive_file"});
  return std::max(0.0, std::min({machine, version2, version1, address_space_headroom()}));
}

void require_memory(double bytes, std::string_view purpose) {
  if (bytes < kWorthChecking) return;
  const double available = available_memory();
  if (bytes <= available) return;
  throw OutOfMemory(detail::concat(purpose, " needs about ", gigabytes(bytes), " of memory, but ",
                                   gigabytes(available), " is available"));
}

}  // namespace edgewise
