#include "edgewise/core/types.hpp"

#include "edgewise/core/config.hpp"
#include "edgewise/core/error.hpp"

namespace edgewise {

std::string version() { return EDGEWISE_VERSION; }

Index element_count(const Shape& shape) {
  Index count = 1;
  for (const Index extent : shape) {
    if (extent < 0 || __builtin_mul_overflow(count, extent, &count)) {
      detail::refuse("no array can have the shape ", to_string(shape));
    }
  }
  return count;
}

std::string to_string(const Shape& shape) {
  std::string text;
  for (const Index extent : shape) text += (text.empty() ? "" : ", ") + std::to_string(extent);
  return "(" + text + (shape.size() == 1 ? ",)" : ")");
}

}  // namespace edgewise
