#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "edgewise/core/types.hpp"

namespace edgewise {

/// A linear map between arrays. Derive from it to plug your own into any solver. The products must
/// be safe to call from several threads, and their input and output never overlap.
template <class T>
class Operator {
 public:
  Operator(Shape range, Shape domain);
  virtual ~Operator() = default;
  Operator(const Operator&) = delete;
  Operator& operator=(const Operator&) = delete;

  const Shape& range() const { return range_; }
  const Shape& domain() const { return domain_; }
  Index rows() const { return rows_; }
  Index columns() const { return columns_; }

  virtual std::string name() const { return "operator"; }
  /// y = A x
  virtual void apply(ConstView<T> x, View<T> y) const = 0;
  /// x = A^T y
  virtual void adjoint(ConstView<T> y, View<T> x) const = 0;

  /// The same products with every entry replaced by a bound on its absolute value. They let
  /// solvers choose a step per entry. Both return false if the operator cannot form them.
  virtual bool apply_absolute(ConstView<T> /*x*/, View<T> /*y*/) const { return false; }
  virtual bool adjoint_absolute(ConstView<T> /*y*/, View<T> /*x*/) const { return false; }

  /// Roughly how many multiply-adds a product takes. Solvers use it to weigh one kind of work
  /// against another.
  virtual double cost() const { return 16 * static_cast<double>(rows_ + columns_); }

  /// A nearly sharp bound on the norm, if one is at hand and all rows and all columns are of about
  /// one size; otherwise zero. It spares solvers the search for a step per entry.
  virtual double even_norm_bound() const { return 0; }

  /// The largest singular value, rounded up by about 0.2%. It is computed once.
  double norm() const;

 protected:
  /// The default runs Lanczos iterations.
  virtual double compute_norm() const;

 private:
  Shape range_;
  Shape domain_;
  Index rows_;
  Index columns_;
  mutable std::atomic<double> norm_ = -1;
};

template <class T>
using OperatorPtr = std::shared_ptr<const Operator<T>>;

}  // namespace edgewise
