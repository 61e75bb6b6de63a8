#pragma once

#include <cmath>

#include "core/parallel.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "models/regulariser.hpp"

// What several penalties are made of.
namespace edgewise::detail {

/// Maps each cell's weight and measure, repeated to `size` entries.
template <class T, class Map>
Values<T> per_entry(const Space<T>& space, const Values<T>& weights, Index size, const Map& map) {
  if (weights.is_constant() && space.measures.is_constant())
    return static_cast<T>(map(weights[0], space.measures[0]));
  Buffer<T> entries(size);
  parallel_each(size, [&, cells = space.cells()](Index i) {
    entries[i] = static_cast<T>(map(weights[i % cells], space.measures[i % cells]));
  });
  return entries;
}

/// The weighted sum over cells of the Euclidean norm of an operator's components.
template <class T>
Term<T> cell_norms(const Space<T>& space, const Values<T>& weights, OperatorPtr<T> op) {
  const Index cells = space.cells();
  return {1, std::make_shared<GroupNorm<T>>(op->rows() / cells, cells, weights), op};
}

template <class T>
Regulariser<T> one_term(Term<T> term, double holding_weight = 1) {
  Regulariser<T> made;
  made.terms.add(std::move(term));
  made.holding_weight = holding_weight;
  return made;
}

inline double positive_setting(const char* name, std::optional<double> given, double usual) {
  const double value = given.value_or(usual);
  require(value > 0 && std::isfinite(value), name, " must be positive, not ", value);
  return value;
}

}  // namespace edgewise::detail
