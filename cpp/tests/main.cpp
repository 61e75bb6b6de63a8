#include <iostream>

#include "check.hpp"

namespace edgewise::test {
namespace {

std::vector<std::pair<const char*, void (*)()>>& all_tests() {
  static std::vector<std::pair<const char*, void (*)()>> tests;
  return tests;
}

}  // namespace

bool add_test(const char* name, void (*run)()) noexcept {
  all_tests().emplace_back(name, run);
  return true;
}

}  // namespace edgewise::test

int main() {
  int passed = 0;
  int failed = 0;
  for (const auto& [name, run] : edgewise::test::all_tests()) {
    try {
      run();
      ++passed;
    } catch (const std::exception& error) {
      std::cout << name << ": " << error.what() << '\n';
      ++failed;
    }
  }
  std::cout << passed << " passed, " << failed << " failed\n";
  return failed == 0 && passed > 0 ? 0 : 1;
}
