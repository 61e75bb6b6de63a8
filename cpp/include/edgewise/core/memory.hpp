#pragma once

#include <cstddef>
#include <string_view>

namespace edgewise {

/// Bytes this process may still take: the least that the machine, the container and the
/// address-space limit leave. Infinite where the system does not tell.
double available_memory();

/// Throws OutOfMemory, with both figures, if `bytes` more would not fit.
void require_memory(double bytes, std::string_view purpose);

namespace detail {

/// Aligned to a cache line.
void* allocate(std::size_t count, std::size_t item_size, bool zeroed);
void release(void* memory) noexcept;

}  // namespace detail
}  // namespace edgewise
