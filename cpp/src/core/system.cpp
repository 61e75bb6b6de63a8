#include "core/system.hpp"

#include <algorithm>
#include <fstream>

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#define WIN32_LEAN_AND_MEAN
#include <io.h>
#include <windows.h>
#else
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace edgewise::detail {

std::optional<double> read_number(const std::string& path, std::string_view key) {
  std::ifstream file(path);
  std::string word;
  while (!key.empty() && file >> word && word != key) {
  }
  double number = 0;
  return file >> number ? std::optional(number) : std::nullopt;
}

#ifdef _WIN32

bool is_forked_child() { return false; }

double system_memory_headroom() {
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  return GlobalMemoryStatusEx(&status) ? static_cast<double>(status.ullAvailPhys) : kInfinity;
}

bool write_through(std::FILE* file) {
  return std::fflush(file) == 0 && _commit(_fileno(file)) == 0;
}
Index position_in(std::FILE* file) { return _ftelli64(file); }
void seek_to(std::FILE* file, Index position) { _fseeki64(file, position, SEEK_SET); }

#else

namespace {

bool forked = false;
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { forked = true; });

double machine_headroom() {
  if (const auto available = read_number("/proc/meminfo", "MemAvailable:"))
    return 1024 * *available;
  // macOS compresses and swaps what others hold, so only the installed memory is a limit.
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  return pages > 0 ? pages * static_cast<double>(sysconf(_SC_PAGESIZE)) : kInfinity;
}

double address_space_headroom() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return kInfinity;
  const double used = 1024 * read_number("/proc/self/status", "VmSize:").value_or(0);
  return static_cast<double>(limit.rlim_cur) - used;
}

}  // namespace

bool is_forked_child() { return forked; }

double system_memory_headroom() { return std::min(machine_headroom(), address_space_headroom()); }

bool write_through(std::FILE* file) { return std::fflush(file) == 0 && fsync(fileno(file)) == 0; }
Index position_in(std::FILE* file) { return ftello(file); }
void seek_to(std::FILE* file, Index position) { fseeko(file, position, SEEK_SET); }

#endif

}  // namespace edgewise::detail
