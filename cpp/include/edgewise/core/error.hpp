#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

#include "edgewise/core/types.hpp"

namespace edgewise {

/// Bad input. The message names the cause.
class InvalidArgument : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// Bad input that one row of a table is to blame for.
class InvalidRow : public InvalidArgument {
 public:
  InvalidRow(Index row, const std::string& cause)
      : InvalidArgument("row " + std::to_string(row) + ": " + cause), row_(row), cause_(cause) {}
  Index row() const { return row_; }
  /// The message without the row.
  const char* cause() const { return cause_.what(); }

 private:
  Index row_;
  /// Unlike a string, it is copied without throwing.
  InvalidArgument cause_;
};

/// A job refused before it allocated more memory than there is.
class OutOfMemory : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

namespace detail {

template <class... Parts>
std::string concat(const Parts&... parts) {
  std::ostringstream text;
  (text << ... << parts);
  return text.str();
}

template <class... Parts>
[[noreturn]] void refuse(const Parts&... message) {
  throw InvalidArgument(concat(message...));
}

template <class... Parts>
void require(bool condition, const Parts&... message) {
  if (!condition) refuse(message...);
}

}  // namespace detail
}  // namespace edgewise
