#include "solvers/equilibrated.hpp"

#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

/// The steps of Pock and Chambolle (2011) stay safe if a column's entries count 1 / size times in
/// the sums of the rows, and size times in its own.
template <class T>
class EvenlySummed final : public Operator<T> {
 public:
  EvenlySummed(OperatorPtr<T> op, Buffer<T> sizes)
      : Operator<T>(op->range(), op->domain()), op_(std::move(op)), sizes_(std::move(sizes)) {}

  std::string name() const override { return op_->name(); }
  double cost() const override { return op_->cost(); }
  void apply(ConstView<T> x, View<T> y) const override { op_->apply(x, y); }
  void adjoint(ConstView<T> y, View<T> x) const override { op_->adjoint(y, x); }
  bool apply_absolute(ConstView<T> x, View<T> y) const override {
    Buffer<T> even(sizes_.size());
    parallel_each(even.size(), [&](Index j) { even[j] = x[j] / sizes_[j]; });
    return op_->apply_absolute(even, y);
  }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override {
    op_->adjoint_absolute(y, x);
    assign(x, times(field_of(sizes_), x));
    return true;
  }

 private:
  double compute_norm() const override { return op_->norm(); }

  OperatorPtr<T> op_;
  Buffer<T> sizes_;
};

template <class T>
OperatorPtr<T> with_even_sums(OperatorPtr<T> op) {
  constexpr double kWidestSpread = 100;
  if (!op || op->even_norm_bound() > 0) return op;
  Buffer<T> sizes(op->columns());
  if (!op->adjoint_absolute(Buffer<T>(op->rows(), 1), sizes)) return op;
  const T largest = range_of(sizes).greatest;
  T least = largest;
  for (T& size : sizes) least = std::min(least, size = size > 0 ? size : largest);
  if (!(largest > kWidestSpread * least)) return op;
  assign(sizes, times(1 / double{largest}, sizes));
  return std::make_shared<EvenlySummed<T>>(op, std::move(sizes));
}

}  // namespace

template <class T>
Objective<T> equilibrated(const Objective<T>& objective) {
  Objective<T> even;
  for (const Term<T>& term : objective.terms())
    even.add(term.weight, term.function, with_even_sums(term.op));
  return even;
}

template Objective<float> equilibrated(const Objective<float>&);
template Objective<double> equilibrated(const Objective<double>&);

}  // namespace edgewise::detail
