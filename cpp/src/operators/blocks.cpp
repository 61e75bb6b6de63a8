#include "edgewise/operators/algebra.hpp"
#include "operators/non_negative.hpp"
#include "operators/scratch.hpp"
#include "operators/unnamed.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

/// Whether the blocks all use the whole of an array, or each a part of its own.
enum class Side : std::uint8_t { kShared, kSplit };

template <class T>
Shape joint_shape(const std::vector<OperatorPtr<T>>& ops, Side side, bool outputs) {
  detail::require(!ops.empty(), "at least one operator is needed");
  const auto size = [&](const OperatorPtr<T>& op) { return outputs ? op->rows() : op->columns(); };
  Index total = 0;
  for (const OperatorPtr<T>& op : ops) {
    if (side == Side::kShared && size(op) != size(ops[0])) {
      detail::refuse(op->name(), outputs ? " gives " : " takes ", size(op), " entries, but ",
                     ops[0]->name(), " ", size(ops[0]));
    }
    total += size(op);
  }
  if (side == Side::kSplit) return {total};
  return outputs ? ops[0]->range() : ops[0]->domain();
}

template <class T>
class Blocks final : public Operator<T> {
 public:
  Blocks(std::string name, std::vector<OperatorPtr<T>> ops, Side outputs, Side inputs)
      : Operator<T>(joint_shape(ops, outputs, true), joint_shape(ops, inputs, false)),
        name_(std::move(name)),
        ops_(std::move(ops)),
        outputs_(outputs),
        inputs_(inputs),
        summand_(std::max(outputs == Side::kShared ? this->rows() : 0,
                          inputs == Side::kShared ? this->columns() : 0)) {}

  std::string name() const override {
    std::string parts;
    for (const OperatorPtr<T>& op : ops_) parts += (parts.empty() ? "" : ", ") + op->name();
    return name_ + "(" + parts + ")";
  }
  double even_norm_bound() const override {
    const bool copies = outputs_ == inputs_ && outputs_ == Side::kSplit &&
                        std::ranges::count(ops_, ops_[0]) == std::ssize(ops_);
    return copies ? ops_[0]->even_norm_bound() : 0;
  }
  double cost() const override {
    double total = 0;
    for (const OperatorPtr<T>& op : ops_) total += op->cost();
    return total;
  }
  void apply(ConstView<T> x, View<T> y) const override { run(x, y, false, false); }
  void adjoint(ConstView<T> y, View<T> x) const override { run(y, x, true, false); }
  bool apply_absolute(ConstView<T> x, View<T> y) const override { return run(x, y, false, true); }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override { return run(y, x, true, true); }

 private:
  bool run(ConstView<T> in, View<T> out, bool adjoint, bool absolute) const {
    bool formed = true;
    Index read = 0;
    Index written = 0;
    for (const OperatorPtr<T>& op : ops_) {
      const ConstView<T> from = in.subspan(read, adjoint ? op->rows() : op->columns());
      const View<T> to = out.subspan(written, adjoint ? op->columns() : op->rows());
      const auto multiply = [&](View<T> result) {
        if (absolute) {
          formed = adjoint ? op->adjoint_absolute(from, result) : op->apply_absolute(from, result);
        } else {
          adjoint ? op->adjoint(from, result) : op->apply(from, result);
        }
      };
      const bool adds = (adjoint ? inputs_ : outputs_) == Side::kShared;
      if (adds && &op != ops_.data()) {
        summand_.with([&](View<T> summand) {
          multiply(summand.first(to.size()));
          detail::assign(to, detail::times(1, to), detail::times(1, summand));
        });
      } else {
        multiply(to);
      }
      if (!formed) return false;
      if (!adds) written += std::ssize(to);
      if ((adjoint ? outputs_ : inputs_) == Side::kSplit) read += std::ssize(from);
    }
    return true;
  }

  std::string name_;
  std::vector<OperatorPtr<T>> ops_;
  Side outputs_;
  Side inputs_;
  detail::Scratch<T> summand_;
};

Shape with_last_axis(Shape shape, Index extent) {
  shape.push_back(extent);
  return shape;
}

template <class T>
class OnColumns final : public Operator<T> {
 public:
  OnColumns(OperatorPtr<T> op, Index count)
      : Operator<T>(with_last_axis(op->range(), count), with_last_axis(op->domain(), count)),
        op_(std::move(op)),
        count_(count),
        columns_(op_->rows() + op_->columns()) {}

  std::string name() const override { return op_->name(); }
  double cost() const override { return static_cast<double>(count_) * op_->cost(); }
  double even_norm_bound() const override { return op_->even_norm_bound(); }
  void apply(ConstView<T> x, View<T> y) const override { run(x, y, &Operator<T>::apply); }
  void adjoint(ConstView<T> y, View<T> x) const override { run(y, x, &Operator<T>::adjoint); }
  bool apply_absolute(ConstView<T> x, View<T> y) const override {
    return run(x, y, &Operator<T>::apply_absolute);
  }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override {
    return run(y, x, &Operator<T>::adjoint_absolute);
  }

 protected:
  double compute_norm() const override { return op_->norm(); }

 private:
  template <class Answer>
  bool run(ConstView<T> in, View<T> out,
           Answer (Operator<T>::*multiply)(ConstView<T>, View<T>) const) const {
    bool formed = true;
    columns_.with([&](View<T> both) {
      const View<T> from = both.first(in.size() / count_);
      const View<T> to = both.subspan(from.size());
      for (Index k = 0; k < count_ && formed; ++k) {
        detail::parallel_each(std::ssize(from), [&](Index i) { from[i] = in[i * count_ + k]; });
        if constexpr (std::is_void_v<Answer>)
          (*op_.*multiply)(from, to);
        else
          formed = (*op_.*multiply)(from, to);
        detail::parallel_each(std::ssize(to), [&](Index i) { out[i * count_ + k] = to[i]; });
      }
    });
    return formed;
  }

  OperatorPtr<T> op_;
  Index count_;
  detail::Scratch<T> columns_;
};

template <class T>
class Excerpt final : public detail::NonNegativeOperator<T> {
 public:
  Excerpt(Shape range, Index columns, Index offset)
      : detail::NonNegativeOperator<T>(std::move(range), {columns}), offset_(offset) {
    detail::require(offset >= 0 && offset + this->rows() <= columns, "cannot keep ", this->rows(),
                    " of ", columns, " entries from ", offset, " on");
  }

  std::string name() const override { return "Excerpt"; }
  double cost() const override { return static_cast<double>(this->columns()); }
  void apply(ConstView<T> x, View<T> y) const override {
    detail::copy(x.subspan(offset_, y.size()), y);
  }
  void adjoint(ConstView<T> y, View<T> x) const override {
    detail::fill(x.first(offset_), 0);
    detail::copy(y, x.subspan(offset_));
    detail::fill(x.subspan(offset_ + y.size()), 0);
  }

 protected:
  double compute_norm() const override { return 1; }

 private:
  Index offset_;
};

template <class T>
class Named final : public Operator<T> {
 public:
  Named(OperatorPtr<T> op, std::string name, double bound)
      : Operator<T>(op->range(), op->domain()),
        op_(std::move(op)),
        name_(std::move(name)),
        bound_(bound > 0 ? bound : op_->even_norm_bound()) {}

  const OperatorPtr<T>& inner() const { return op_; }

  std::string name() const override { return name_; }
  double cost() const override { return op_->cost(); }
  double even_norm_bound() const override { return bound_; }
  void apply(ConstView<T> x, View<T> y) const override { op_->apply(x, y); }
  void adjoint(ConstView<T> y, View<T> x) const override { op_->adjoint(y, x); }
  bool apply_absolute(ConstView<T> x, View<T> y) const override {
    return op_->apply_absolute(x, y);
  }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override {
    return op_->adjoint_absolute(y, x);
  }

 protected:
  double compute_norm() const override { return op_->norm(); }

 private:
  OperatorPtr<T> op_;
  std::string name_;
  double bound_;
};

}  // namespace

template <class T>
OperatorPtr<T> named(OperatorPtr<T> op, std::string name, double even_norm_bound) {
  return std::make_shared<Named<T>>(std::move(op), std::move(name), even_norm_bound);
}

template <class T>
OperatorPtr<T> detail::unnamed(const OperatorPtr<T>& op) {
  const auto* wrapper = dynamic_cast<const Named<T>*>(op.get());
  return wrapper ? unnamed(wrapper->inner()) : op;
}

template <class T>
OperatorPtr<T> stacked(std::vector<OperatorPtr<T>> ops) {
  return std::make_shared<Blocks<T>>("Stack", std::move(ops), Side::kSplit, Side::kShared);
}

template <class T>
OperatorPtr<T> side_by_side(std::vector<OperatorPtr<T>> ops) {
  return std::make_shared<Blocks<T>>("SideBySide", std::move(ops), Side::kShared, Side::kSplit);
}

template <class T>
OperatorPtr<T> block_diagonal(std::vector<OperatorPtr<T>> ops) {
  return std::make_shared<Blocks<T>>("BlockDiagonal", std::move(ops), Side::kSplit, Side::kSplit);
}

template <class T>
OperatorPtr<T> summed(std::vector<OperatorPtr<T>> ops) {
  return std::make_shared<Blocks<T>>("Sum", std::move(ops), Side::kShared, Side::kShared);
}

template <class T>
OperatorPtr<T> excerpt(Shape range, Index columns, Index offset) {
  return std::make_shared<Excerpt<T>>(std::move(range), columns, offset);
}

template <class T>
OperatorPtr<T> on_columns(OperatorPtr<T> op, Index count) {
  return std::make_shared<OnColumns<T>>(std::move(op), count);
}

template OperatorPtr<float> on_columns(OperatorPtr<float>, Index);
template OperatorPtr<double> on_columns(OperatorPtr<double>, Index);
template OperatorPtr<float> named(OperatorPtr<float>, std::string, double);
template OperatorPtr<double> named(OperatorPtr<double>, std::string, double);
template OperatorPtr<float> detail::unnamed(const OperatorPtr<float>&);
template OperatorPtr<double> detail::unnamed(const OperatorPtr<double>&);
template OperatorPtr<float> stacked(std::vector<OperatorPtr<float>>);
template OperatorPtr<double> stacked(std::vector<OperatorPtr<double>>);
template OperatorPtr<float> side_by_side(std::vector<OperatorPtr<float>>);
template OperatorPtr<double> side_by_side(std::vector<OperatorPtr<double>>);
template OperatorPtr<float> block_diagonal(std::vector<OperatorPtr<float>>);
template OperatorPtr<double> block_diagonal(std::vector<OperatorPtr<double>>);
template OperatorPtr<float> summed(std::vector<OperatorPtr<float>>);
template OperatorPtr<double> summed(std::vector<OperatorPtr<double>>);
template OperatorPtr<float> excerpt<float>(Shape, Index, Index);
template OperatorPtr<double> excerpt<double>(Shape, Index, Index);

}  // namespace edgewise
