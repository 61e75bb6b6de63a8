#pragma once

#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "core/checksum.hpp"
#include "edgewise/core/checkpoint.hpp"
#include "edgewise/core/communicator.hpp"
#include "edgewise/core/values.hpp"

namespace edgewise::detail {

/// Checks that all ranks have the same problem. Otherwise they would mix their data, or wait for
/// each other for ever. Without a communicator it does nothing.
class Agreement {
 public:
  explicit Agreement(const Communicator* comm) : comm_(comm) {}

  /// Adds a topic, which consists of numbers, optional numbers and arrays of them.
  template <class... Parts>
  Agreement& on(const char* topic, const Parts&... parts) {
    if (comm_ == nullptr) return *this;
    Checksum checksum;
    (add(checksum, parts), ...);
    topics_.push_back(topic);
    checksums_.push_back(checksum.value());
    return *this;
  }

  /// Adds a solve's options.
  template <template <class> class Options, class T>
  Agreement& on(const Options<T>& options) {
    return on("the precision", sizeof(T))
        .on("the tolerance", options.tol)
        .on("the iteration limits", options.max_iter, options.check_every)
        .on("the checkpoint", options.checkpoint ? options.checkpoint->found_position() : -1);
  }

  /// Throws the same error on every rank, which names the topics that differ.
  void require() const;

 private:
  template <class Part>
  static void add(Checksum& checksum, const Part& part) {
    if constexpr (std::is_arithmetic_v<Part> || std::is_enum_v<Part>) {
      checksum.add(&part, sizeof part);
    } else if constexpr (requires { part.has_value(); }) {
      add(checksum, part.has_value());
      if (part) add(checksum, *part);
    } else if constexpr (requires { part.is_constant(); }) {
      part.is_constant() ? add(checksum, part[0]) : add(checksum, part.entries());
    } else {
      add(checksum, part.size());
      checksum.add(part.data(), part.size() * sizeof *part.data());
    }
  }

  const Communicator* comm_;
  std::vector<const char*> topics_;
  std::vector<std::uint64_t> checksums_;
};

}  // namespace edgewise::detail
