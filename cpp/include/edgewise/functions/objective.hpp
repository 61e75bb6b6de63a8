#pragma once

#include <vector>

#include "edgewise/functions/function.hpp"
#include "edgewise/operators/operator.hpp"

namespace edgewise {

/// weight * function(op x), or weight * function(x) without an operator.
template <class T>
struct Term {
  double weight = 1;
  FunctionPtr<T> function;
  OperatorPtr<T> op;

  Index unknowns() const { return op ? op->columns() : function->size(); }
  std::string name() const { return function->name() + (op ? " @ " + op->name() : ""); }
};

/// A sum of terms in the same unknowns.
template <class T>
class Objective {
 public:
  /// A term with weight zero is kept but has no effect, unless it is a constraint.
  Objective& add(Term<T> term);
  Objective& add(double weight, FunctionPtr<T> function, OperatorPtr<T> op = nullptr) {
    return add({weight, std::move(function), std::move(op)});
  }

  const std::vector<Term<T>>& terms() const { return terms_; }
  /// The number of unknowns.
  Index size() const;
  double value(ConstView<T> x) const;
  /// Throws if a term with a positive weight is not smooth. `out` must not overlap x.
  void gradient(ConstView<T> x, View<T> out) const;

 private:
  std::vector<Term<T>> terms_;
};

}  // namespace edgewise
