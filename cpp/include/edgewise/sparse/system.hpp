#pragma once

// `solve` uses these types too, so they lie in a lower layer.
#include "edgewise/models/system.hpp"
