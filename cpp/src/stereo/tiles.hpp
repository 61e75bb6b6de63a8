#pragma once

#include "stereo/pair.hpp"

namespace edgewise::detail {

/// The size of the largest tiles that keep a whole job within the memory of the settings.
Window largest_tile(const StereoPair& pair, double tol);

/// Labels tiles by themselves, and then each seam between them with its two sides held. The edges
/// across seams cost nothing or more, so the tiles' bounds add up to one for the whole.
Labelled label_in_tiles(const StereoPair& pair, const Window& tile, const Options<float>& options);

}  // namespace edgewise::detail
