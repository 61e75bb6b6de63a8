#pragma once

#include "edgewise/models/penalty.hpp"
#include "models/space.hpp"

// The one place that turns a penalty's name into terms.
namespace edgewise::detail {

/// What an application asks of a penalty.
template <class T>
struct PenaltyRequest : PenaltySettings {
  explicit PenaltyRequest(const PenaltySettings& settings = {}) : PenaltySettings(settings) {}

  /// A gradient that is usual in the solution. It sets the default of `delta`.
  double typical_slope = 1;
  /// One for each cell, or for each coefficient of a transform.
  Values<T> weights = T{1};
  /// The values must be among the unknowns, so that bounds hold exactly.
  bool keeps_values = false;
  /// How many scales a frame has.
  Index scales = 3;
};

/// A penalty at weight 1, on unknowns of its own choosing.
template <class T>
struct Regulariser {
  Objective<T> terms;
  /// Gives the values from the unknowns; null if they are the same.
  OperatorPtr<T> to_values;
  /// The inverse of that; null if the values are the first unknowns.
  OperatorPtr<T> to_unknowns;
  /// The weight that holds a cell of a grid in place against a unit pull, over that of TV.
  double holding_weight = 1;
};

template <class T>
using PenaltyMaker = Regulariser<T> (*)(const Space<T>&, const PenaltyRequest<T>&);

/// All that applications know of a penalty. Each is defined in models/penalties.
struct PenaltyKind {
  PenaltyMaker<float> in_float;
  PenaltyMaker<double> in_double;
  /// How many cells away each term looks; zero unless it is a sum over cells of the values alone.
  Index reach = 0;
  /// The order of the derivative, by which the spacing enters.
  int order = 1;
  /// The weight that it needs on pictures, over that of TV.
  double price = 1;
  /// A function of the gradient alone, which the solvers take in fast inner steps.
  bool of_gradient = false;
  /// It grows with the square of the values, so its weight has another unit.
  bool is_quadratic = false;
  bool is_convex = true;
  bool takes_grids = true;
  /// It joins a picture's opposite sides.
  bool is_periodic = false;
};

const PenaltyKind& kind_of(Penalty penalty);
const PenaltyKind& kind_of(const PenaltySettings& settings);

template <class T>
Regulariser<T> regulariser(const Space<T>& space, const PenaltyRequest<T>& request);

/// A hundredth of a picture's range, or of 1 if it is flat.
inline double typical_picture_slope(double range) { return 0.01 * (range > 0 ? range : 1); }

}  // namespace edgewise::detail
