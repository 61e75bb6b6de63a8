#include "models/model.hpp"

#include "edgewise/functions/box.hpp"
#include "edgewise/operators/algebra.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

template <class T>
OperatorPtr<T> chained(OperatorPtr<T> outer, OperatorPtr<T> inner) {
  if (!outer || !inner) return outer ? outer : inner;
  return product(outer, inner);
}

}  // namespace

template <class T>
void Model<T>::add_block(std::string name, Regulariser<T> penalty) {
  add_block(std::move(name), penalty.terms.size());
  blocks_.back().penalty = std::move(penalty);
}

template <class T>
void Model<T>::add_block(std::string name, Index size) {
  require(objective_.terms().empty(), "the block '", name, "' comes after a term");
  blocks_.push_back({std::move(name), size_, size, {}});
  size_ += size;
}

template <class T>
const typename Model<T>::Block& Model<T>::find(std::string_view name) const {
  const auto found = std::ranges::find(blocks_, name, &Block::name);
  require(found != blocks_.end(), "the model has no block '", name, "'");
  return *found;
}

template <class T>
OperatorPtr<T> Model<T>::on_unknowns(const Block& block, OperatorPtr<T> op) const {
  return block.size == size_ ? op : chained(op, excerpt<T>({block.size}, size_, block.offset));
}

template <class T>
OperatorPtr<T> Model<T>::on(std::string_view block, OperatorPtr<T> op) const {
  return chained(op, on_unknowns(find(block), penalty(block).to_values));
}

template <class T>
Model<T>& Model<T>::add(double weight, FunctionPtr<T> function, OperatorPtr<T> op) {
  objective_.add(weight, std::move(function), std::move(op));
  return *this;
}

template <class T>
Model<T>& Model<T>::penalise(std::string_view block, double weight) {
  for (const Term<T>& term : penalty(block).terms.terms())
    add(weight * term.weight, term.function, on_unknowns(find(block), term.op));
  return *this;
}

template <class T>
Model<T>& Model<T>::bound(std::string_view block, const Values<T>& lower, const Values<T>& upper) {
  const Regulariser<T>& own = penalty(block);
  require(!own.to_unknowns, "the values of '", block, "' are not among the unknowns");
  const Index count = own.to_values ? own.to_values->rows() : find(block).size;
  const auto on_all = [&](const Values<T>& limits, double elsewhere) -> Values<T> {
    if (count == size_) return limits;
    Buffer<T> all(size_, static_cast<T>(elsewhere));
    parallel_each(count, [&, first = offset(block)](Index i) { all[first + i] = limits[i]; });
    return all;
  };
  return add(1,
             std::make_shared<Box<T>>(size_, on_all(lower, -kInfinity), on_all(upper, kInfinity)));
}

template <class T>
Buffer<T> Model<T>::values(std::string_view block, ConstView<T> x) const {
  const Block& found = find(block);
  const ConstView<T> own = x.subspan(found.offset, found.size);
  if (!found.penalty.to_values) return Buffer<T>::copy_of(own);
  auto out = Buffer<T>::unfilled(found.penalty.to_values->rows());
  found.penalty.to_values->apply(own, out);
  return out;
}

template <class T>
Buffer<T> Model<T>::unknowns(std::string_view block, ConstView<T> values) const {
  const Block& found = find(block);
  Buffer<T> x(size_);
  const View<T> own = View<T>(x).subspan(found.offset, found.size);
  found.penalty.to_unknowns ? found.penalty.to_unknowns->apply(values, own) : copy(values, own);
  return x;
}

template <class T>
double Model<T>::roughness(std::string_view block, ConstView<T> x) const {
  return penalty(block).terms.value(x.subspan(offset(block), find(block).size));
}

template <class T>
Options<T> Presentation<T>::options(Options<T> given) const {
  if (given.callback) {
    given.callback = [shown = *this, hear = given.callback](Progress progress, ConstView<T> x) {
      progress.objective = shown.factor * progress.objective + shown.offset;
      return hear(progress, shown.arrange(x));
    };
  }
  return given;
}

template <class T>
Buffer<T> Presentation<T>::apply(Result<T>& result) const {
  result.objective = factor * result.objective + offset;
  for (Progress& check : result.history) check.objective = factor * check.objective + offset;
  return std::exchange(result.x, arrange(result.x));
}

template class Model<float>;
template class Model<double>;
template struct Presentation<float>;
template struct Presentation<double>;

}  // namespace edgewise::detail
