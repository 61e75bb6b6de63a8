#pragma once

#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace edgewise::detail {

/// The limits that a container or a batch scheduler sets on this process, in either version of
/// Linux's control groups. Where the files are absent there are no limits.
class Cgroups {
 public:
  /// `root` goes before the system's paths.
  explicit Cgroups(std::string root = "") : root_(std::move(root)) {}

  /// Bytes left. The page cache counts as free, because the kernel drops it before it kills.
  double memory_headroom() const;
  /// As many of `processors` as the quota of processor time keeps running, and at least one.
  int threads_within_quota(int processors) const;

 private:
  /// The folders of this process's group and of its ancestors, whose limits count too. An empty
  /// controller means version 2.
  std::vector<std::string> folders(std::string_view controller) const;

  std::string root_;
};

}  // namespace edgewise::detail
