#pragma once

#include "edgewise/models/denoising.hpp"

// What the calls share that restore a picture. Where float would lose the details beside an offset,
// or their squares, they work in double inside.
namespace edgewise::imaging {

/// Borrowed samples of shape (channels, shape...), with one to four axes besides the channels.
template <class T>
struct Picture {
  Shape shape;
  ConstView<T> samples;
  Index channels = 1;
};

/// A result whose x is the picture. So is the x that a callback hears of.
template <class T>
struct Restoration : Result<T> {
  double weight = 0;
  /// The noise that an automatic weight found: a standard deviation, the share of samples that
  /// impulses hit, or the value of one Poisson count.
  std::optional<double> noise_level;
  /// The solve's own unknowns, for a warm start; empty if they are x.
  Buffer<T> unknowns;
};

/// Where to begin: at the call's own guess, at a picture, or where an earlier call ended. It
/// borrows the arrays.
template <class T>
struct Guess {
  Guess() = default;
  Guess(ConstView<T> samples) : picture(samples) {}  // NOLINT(*-explicit-*)
  Guess(const Restoration<T>& earlier)
      : picture(earlier.x), solve(earlier) {  // NOLINT(*-explicit-*)
    if (!earlier.unknowns.empty()) solve.x = earlier.unknowns;
  }

  ConstView<T> picture;
  /// It takes the picture's place if its unknowns are as many as the call's.
  Start<T> solve;
};

template <class T>
using AnyGuess = std::type_identity_t<Guess<T>>;

}  // namespace edgewise::imaging
