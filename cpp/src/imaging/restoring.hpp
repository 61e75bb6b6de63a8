#pragma once

#include <cmath>

#include "edgewise/imaging/restoration.hpp"
#include "models/model.hpp"
#include "operators/vectors.hpp"

// The steps that all restorations take.
namespace edgewise::imaging::detail {

using namespace edgewise::detail;

/// The block of a model that holds the picture.
inline constexpr const char* kPicture = "picture";

template <class T>
void check_picture(const Picture<T>& picture, const Guess<T>& guess = {}) {
  const Shape whole = with_first_axis(picture.channels, picture.shape);
  require(!picture.samples.empty() && !picture.shape.empty() && picture.shape.size() <= 4 &&
              std::ssize(picture.samples) == element_count(whole),
          "a picture of shape ", to_string(whole), " must have 1 to 4 axes besides the channels ",
          "and all its samples, not ", picture.samples.size());
  require(guess.picture.empty() || guess.picture.size() == picture.samples.size(), "x0 has ",
          guess.picture.size(), " entries, but the picture ", picture.samples.size());
}

/// Greatest less least.
template <class Array>
double spread_of(const Array& values) {
  const auto [least, greatest] = range_of(values);
  require(std::isfinite(least) && std::isfinite(greatest), "the picture holds NaN or infinity");
  return greatest - least;
}

/// False if float would lose the details beside an offset, or their squares.
bool suits_float(ConstView<float> samples);

using WideCall = std::function<Restoration<double>(const Options<double>&, const Guess<double>&)>;
Restoration<float> in_double(const Options<float>& options, const Guess<float>& guess,
                             const WideCall& call);

/// The misfit of each sample, times its weight, behind `op`. That may be null.
template <class T>
Term<T> misfit_term(Noise noise, const Values<T>& data, const Values<T>& weights,
                    OperatorPtr<T> op);

/// Just above zero, or rounding in an operator could leave the domain of the Poisson misfit.
template <class T>
double least_count(ConstView<T> counts) {
  return 16 * double{std::numeric_limits<T>::epsilon() * range_of(counts).greatest};
}

/// Solves from `picture`, or warm if the guess came from the same model.
template <class T>
Restoration<T> restore(const Model<T>& model, ConstView<T> picture, const Guess<T>& guess,
                       const Presentation<T>& shown, const Options<T>& options);

}  // namespace edgewise::imaging::detail
