#pragma once

// Programs include this header under either name.
#include "edgewise/models/penalty.hpp"
