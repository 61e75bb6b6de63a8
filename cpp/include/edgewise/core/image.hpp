#pragma once

#include "edgewise/core/error.hpp"

namespace edgewise {

/// A borrowed picture of shape (channels, rows, columns), in any unit of brightness.
struct Image {
  Index rows;
  Index columns;
  Index channels;
  ConstView<float> samples;
};

namespace detail {

inline void check_image(const Image& image) {
  require(image.channels == 1 || image.channels == 3, "a picture has 1 or 3 channels, not ",
          image.channels);
  require(!image.samples.empty() && std::ssize(image.samples) ==
                                        element_count({image.channels, image.rows, image.columns}),
          "a picture must have one sample for each pixel and channel, and at least one");
}

inline void check_pair(const Image& a, const char* a_name, const Image& b, const char* b_name) {
  require(a.rows == b.rows && a.columns == b.columns, "the ", a_name, " picture has ", a.rows,
          " x ", a.columns, " pixels, but the ", b_name, " one ", b.rows, " x ", b.columns);
  check_image(a);
  check_image(b);
}

}  // namespace detail
}  // namespace edgewise
