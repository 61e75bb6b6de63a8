#pragma once

#include "edgewise/core/values.hpp"
#include "edgewise/operators/operator.hpp"

// Operators made from other operators.
namespace edgewise {

template <class T>
bool all_finite(ConstView<T> values);

/// Multiplies each entry by its factor.
template <class T>
OperatorPtr<T> diagonal(const Shape& shape, Values<T> factors);

template <class T>
OperatorPtr<T> identity(const Shape& shape) {
  return diagonal<T>(shape, T{1});
}

template <class T>
OperatorPtr<T> transposed(OperatorPtr<T> op);

/// Applies `inner`, then `outer`.
template <class T>
OperatorPtr<T> product(OperatorPtr<T> outer, OperatorPtr<T> inner);

/// The same operator under another name in messages, and optionally with an `even_norm_bound`.
template <class T>
OperatorPtr<T> named(OperatorPtr<T> op, std::string name, double even_norm_bound = 0);

/// Applies each operator to the same input. The outputs follow one another.
template <class T>
OperatorPtr<T> stacked(std::vector<OperatorPtr<T>> ops);

/// Applies each operator to its own part of the input, and adds the outputs.
template <class T>
OperatorPtr<T> side_by_side(std::vector<OperatorPtr<T>> ops);

/// Applies each operator to its own part of the input. The outputs follow one another.
template <class T>
OperatorPtr<T> block_diagonal(std::vector<OperatorPtr<T>> ops);

template <class T>
OperatorPtr<T> summed(std::vector<OperatorPtr<T>> ops);

/// Applies an operator to each of `count` arrays that lie along a last axis, as a matrix acts on
/// the columns of another.
template <class T>
OperatorPtr<T> on_columns(OperatorPtr<T> op, Index count);

/// Keeps as many entries of a flat vector as fill `range`, from `offset` on.
template <class T>
OperatorPtr<T> excerpt(Shape range, Index columns, Index offset);

template <class T>
OperatorPtr<T> leading(Shape range, Index columns) {
  return excerpt<T>(std::move(range), columns, 0);
}

}  // namespace edgewise
