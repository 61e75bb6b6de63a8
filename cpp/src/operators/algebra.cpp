#include "edgewise/operators/algebra.hpp"

#include <cmath>

#include "operators/scratch.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

template <class T>
class Diagonal final : public Operator<T> {
 public:
  Diagonal(const Shape& shape, Values<T> factors)
      : Operator<T>(shape, shape), factors_(std::move(factors)) {
    factors_.require_size(this->rows(), "the diagonal");
  }

  std::string name() const override { return "Diagonal"; }
  double cost() const override { return static_cast<double>(this->rows()); }
  void apply(ConstView<T> x, View<T> y) const override {
    detail::assign(y, detail::times(factors_.field(), x));
  }
  void adjoint(ConstView<T> y, View<T> x) const override { apply(y, x); }
  bool apply_absolute(ConstView<T> x, View<T> y) const override {
    detail::parallel_each(this->rows(), [&](Index i) { y[i] = std::abs(factors_[i]) * x[i]; });
    return true;
  }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override { return apply_absolute(y, x); }

 protected:
  double compute_norm() const override { return std::max(-factors_.min(), factors_.max()); }

 private:
  Values<T> factors_;
};

template <class T>
class Transposed final : public Operator<T> {
 public:
  explicit Transposed(OperatorPtr<T> op)
      : Operator<T>(op->domain(), op->range()), op_(std::move(op)) {}

  std::string name() const override { return op_->name() + ".T"; }
  double cost() const override { return op_->cost(); }
  void apply(ConstView<T> x, View<T> y) const override { op_->adjoint(x, y); }
  void adjoint(ConstView<T> y, View<T> x) const override { op_->apply(y, x); }
  bool apply_absolute(ConstView<T> x, View<T> y) const override {
    return op_->adjoint_absolute(x, y);
  }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override {
    return op_->apply_absolute(y, x);
  }

 protected:
  double compute_norm() const override { return op_->norm(); }

 private:
  OperatorPtr<T> op_;
};

template <class T>
class Product final : public Operator<T> {
 public:
  Product(OperatorPtr<T> outer, OperatorPtr<T> inner)
      : Operator<T>(outer->range(), inner->domain()),
        outer_(std::move(outer)),
        inner_(std::move(inner)),
        between_(inner_->rows()) {
    // The names of long products are costly to form.
    if (outer_->columns() == inner_->rows()) return;
    detail::refuse(outer_->name(), " takes ", outer_->columns(), " entries, but ", inner_->name(),
                   " gives ", inner_->rows());
  }

  std::string name() const override { return outer_->name() + " @ " + inner_->name(); }
  double cost() const override { return outer_->cost() + inner_->cost(); }
  void apply(ConstView<T> x, View<T> y) const override {
    between_.with([&](View<T> between) {
      inner_->apply(x, between);
      outer_->apply(between, y);
    });
  }
  void adjoint(ConstView<T> y, View<T> x) const override {
    between_.with([&](View<T> between) {
      outer_->adjoint(y, between);
      inner_->adjoint(between, x);
    });
  }
  bool apply_absolute(ConstView<T> x, View<T> y) const override {
    Buffer<T> between(inner_->rows());
    return inner_->apply_absolute(x, between) && outer_->apply_absolute(between, y);
  }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override {
    Buffer<T> between(inner_->rows());
    return outer_->adjoint_absolute(y, between) && inner_->adjoint_absolute(between, x);
  }

 private:
  OperatorPtr<T> outer_;
  OperatorPtr<T> inner_;
  detail::Scratch<T> between_;
};

}  // namespace

template <class T>
OperatorPtr<T> diagonal(const Shape& shape, Values<T> factors) {
  return std::make_shared<Diagonal<T>>(shape, std::move(factors));
}

template <class T>
OperatorPtr<T> transposed(OperatorPtr<T> op) {
  return std::make_shared<Transposed<T>>(std::move(op));
}

template <class T>
OperatorPtr<T> product(OperatorPtr<T> outer, OperatorPtr<T> inner) {
  return std::make_shared<Product<T>>(std::move(outer), std::move(inner));
}

template <class T>
bool all_finite(ConstView<T> values) {
  if (values.empty()) return true;
  const auto [least, greatest] = detail::range_of(values);
  return std::isfinite(least) && std::isfinite(greatest);
}

template bool all_finite(ConstView<float>);
template bool all_finite(ConstView<double>);
template OperatorPtr<float> diagonal(const Shape&, Values<float>);
template OperatorPtr<double> diagonal(const Shape&, Values<double>);
template OperatorPtr<float> transposed(OperatorPtr<float>);
template OperatorPtr<double> transposed(OperatorPtr<double>);
template OperatorPtr<float> product(OperatorPtr<float>, OperatorPtr<float>);
template OperatorPtr<double> product(OperatorPtr<double>, OperatorPtr<double>);

}  // namespace edgewise
