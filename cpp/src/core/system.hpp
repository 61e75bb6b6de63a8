#pragma once

#include <cstdio>
#include <optional>
#include <string>
#include <string_view>

#include "edgewise/core/types.hpp"

// What differs between operating systems.
namespace edgewise::detail {

bool is_forked_child();

/// Bytes that the machine and the address-space limit leave; infinite if the system does not tell.
double system_memory_headroom();

/// The number that follows `key` in a file of words, or the first word if `key` is empty.
std::optional<double> read_number(const std::string& path, std::string_view key = {});

/// Puts what was written on the disk. On failure it returns false and sets errno.
bool write_through(std::FILE* file);
/// These two go beyond 2 GB everywhere.
Index position_in(std::FILE* file);
void seek_to(std::FILE* file, Index position);

}  // namespace edgewise::detail
