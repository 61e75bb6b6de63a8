#include <atomic>
#include <filesystem>
#include <fstream>
#include <map>

#include "check.hpp"
#include "core/cgroups.hpp"
#include "core/crew.hpp"

namespace edgewise::test {
namespace {

/// A folder that stands for the root of a container's file system.
class FakeRoot {
 public:
  explicit FakeRoot(const std::map<std::string, std::string>& files)
      : path_(std::filesystem::temp_directory_path() /
              detail::concat("edgewise-", std::random_device()())) {
    for (const auto& [name, content] : files) {
      std::filesystem::create_directories((path_ / name).parent_path());
      std::ofstream(path_ / name) << content << '\n';
    }
  }
  ~FakeRoot() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }
  FakeRoot(const FakeRoot&) = delete;
  FakeRoot& operator=(const FakeRoot&) = delete;

  detail::Cgroups cgroups() const { return detail::Cgroups(path_.string()); }

 private:
  std::filesystem::path path_;
};

TEST(a_full_page_cache_leaves_room) {
  const FakeRoot second(
      {{"proc/self/cgroup", "0::/job/step"},
       {"sys/fs/cgroup/job/step/memory.max", "max"},
       {"sys/fs/cgroup/job/memory.max", "8000"},
       {"sys/fs/cgroup/job/memory.current", "8000"},
       {"sys/fs/cgroup/job/memory.stat", "anon 500\ninactive_file 100\nactive_file 7400"}});
  check_near(second.cgroups().memory_headroom(), 7500, 0);
  const FakeRoot first({{"proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/docker/1"},
                        {"sys/fs/cgroup/memory/memory.limit_in_bytes", "8000"},
                        {"sys/fs/cgroup/memory/memory.usage_in_bytes", "7900"},
                        {"sys/fs/cgroup/memory/memory.stat",
                         "active_file 1\ntotal_inactive_file 0\ntotal_active_file 6000"}});
  check_near(first.cgroups().memory_headroom(), 6100, 0);
  check(FakeRoot({}).cgroups().memory_headroom() == kInfinity);
}

TEST(threads_follow_the_quota_of_processor_time) {
  const std::map<std::string, int> threads = {{"100000 100000", 1},
                                              {"20000 100000", 1},
                                              {"200000 50000", 4},
                                              {"max 100000", 64},
                                              {"9900000 100000", 64}};
  for (const auto& [quota, wanted] : threads) {
    const FakeRoot root({{"proc/self/cgroup", "0::/pod/box"},
                         {"sys/fs/cgroup/pod/box/cpu.max", "max 100000"},
                         {"sys/fs/cgroup/pod/cpu.max", quota}});
    check_near(root.cgroups().threads_within_quota(64), wanted, 0);
  }
  for (const auto& [quota, wanted] : {std::pair("300000", 3), std::pair("-1", 64)}) {
    const FakeRoot root({{"proc/self/cgroup", "5:cpuacct,cpu:/"},
                         {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", quota},
                         {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000"}});
    check_near(root.cgroups().threads_within_quota(64), wanted, 0);
  }
}

TEST(a_crew_larger_than_the_machine_runs_each_task_once) {
  using Counts = std::array<std::atomic<int>, 40>;
  const auto count = [](const void* counts, Index task) noexcept {
    ++(**static_cast<Counts* const*>(counts))[task];
  };
  detail::Crew crew(9);
  for (Index loop = 0; loop < 4000; ++loop) {
    Counts counts{};
    Counts* const address = &counts;
    const Index tasks = 1 + loop % 40;
    crew.run(tasks, loop % 3 == 0 ? detail::Schedule::kFirstFree : detail::Schedule::kFixed,
             {count, static_cast<const void*>(&address)});
    for (Index task = 0; task < 40; ++task) check(counts[task] == (task < tasks ? 1 : 0));
  }
}

}  // namespace
}  // namespace edgewise::test
