#pragma once

#include "edgewise/functions/function.hpp"

namespace edgewise::detail {

/// Writes f as g(x - center) and returns g. The center is added to `center`.
FunctionPtr<double> unshifted(FunctionPtr<double> f, View<double> center);

}  // namespace edgewise::detail
