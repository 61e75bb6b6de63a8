#pragma once

#include <cmath>
#include <random>
#include <source_location>
#include <vector>

#include "edgewise/core/buffer.hpp"
#include "edgewise/core/error.hpp"

// A minimal test harness. TEST bodies are templates, and run in both precisions.
namespace edgewise::test {

bool add_test(const char* name, void (*run)()) noexcept;

inline void check(bool holds, const std::string& detail = "",
                  std::source_location where = std::source_location::current()) {
  if (!holds)
    throw std::logic_error(detail::concat(where.file_name(), ":", where.line(), " ", detail));
}

inline void check_near(double found, double wanted, double tolerance,
                       std::source_location where = std::source_location::current()) {
  if (!(std::abs(found - wanted) <= tolerance))
    check(false, detail::concat(found, " is not ", wanted), where);
}

template <class Error, class Work>
void check_throws(const Work& work, std::string_view words,
                  std::source_location where = std::source_location::current()) {
  try {
    work();
  } catch (const Error& error) {
    check(std::string_view(error.what()).find(words) != std::string_view::npos, error.what(),
          where);
    return;
  }
  check(false, "nothing was thrown", where);
}

template <class T>
inline constexpr double kRounding = 200 * std::numeric_limits<T>::epsilon();

/// Uniform in [-1, 1).
template <class T>
Buffer<T> random_values(Index size, unsigned seed) {
  std::mt19937 generator(seed);
  std::uniform_real_distribution<T> uniform(-1, 1);
  Buffer<T> values(size);
  for (T& value : values) value = uniform(generator);
  return values;
}

}  // namespace edgewise::test

// NOLINTBEGIN(bugprone-macro-parentheses): the argument names a template
#define TEST(name)                                                                        \
  template <class T>                                                                      \
  void name();                                                                            \
  const bool name##_added =                                                               \
      add_test(#name "<float>", name<float>) && add_test(#name "<double>", name<double>); \
  template <class T>                                                                      \
  void name()
// NOLINTEND(bugprone-macro-parentheses)
