#include "core/cgroups.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>

#include "core/system.hpp"
#include "edgewise/core/error.hpp"

namespace edgewise::detail {

std::vector<std::string> Cgroups::folders(std::string_view controller) const {
  const std::string name(controller);
  std::string group;
  std::ifstream memberships(root_ + "/proc/self/cgroup");
  // Each line is number:controllers:group, with commas between the controllers.
  for (std::string line; std::getline(memberships, line);) {
    const std::size_t first = line.find(':');
    const std::size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string listed = concat(",", line.substr(first + 1, second - first - 1), ",");
    if (listed.find(concat(",", name, ",")) != std::string::npos) group = line.substr(second + 1);
  }
  const std::string mount = root_ + "/sys/fs/cgroup/" + name;
  std::vector<std::string> found = {mount + group + "/"};
  for (std::size_t slash = 0; (slash = group.rfind('/')) != std::string::npos;) {
    group.resize(slash);
    found.push_back(mount + group + "/");
  }
  return found;
}

double Cgroups::memory_headroom() const {
  struct Names {
    const char* controller;
    const char* limit;
    const char* usage;
    const char* active;
    const char* inactive;
  };
  constexpr Names kVersion2 = {"", "memory.max", "memory.current", "active_file", "inactive_file"};
  constexpr Names kVersion1 = {"memory", "memory.limit_in_bytes", "memory.usage_in_bytes",
                               "total_active_file", "total_inactive_file"};
  double headroom = kInfinity;
  for (const Names& names : {kVersion2, kVersion1}) {
    for (const std::string& folder : folders(names.controller)) {
      const auto limit = read_number(folder + names.limit);
      if (!limit) continue;
      const double cache = read_number(folder + "memory.stat", names.active).value_or(0) +
                           read_number(folder + "memory.stat", names.inactive).value_or(0);
      const double used = read_number(folder + names.usage).value_or(0);
      headroom = std::min(headroom, *limit - std::max(0.0, used - cache));
    }
  }
  return headroom;
}

int Cgroups::threads_within_quota(int processors) const {
  double allowed = processors;
  const auto limit_to = [&](double quota, double period) {
    if (quota > 0 && period > 0) allowed = std::min(allowed, quota / period);
  };
  for (const std::string& folder : folders("")) {
    double quota = 0;
    double period = 0;
    std::ifstream(folder + "cpu.max") >> quota >> period;
    limit_to(quota, period);
  }
  for (const std::string& folder : folders("cpu")) {
    limit_to(read_number(folder + "cpu.cfs_quota_us").value_or(0),
             read_number(folder + "cpu.cfs_period_us").value_or(0));
  }
  return std::max(1, static_cast<int>(std::lround(allowed)));
}

}  // namespace edgewise::detail
