#include <cmath>
#include <numeric>

#include "edgewise/functions/calculus.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

template <class T>
struct Block {
  FunctionPtr<T> f;
  double weight;
  Index offset;

  template <class Span>
  Span of(Span whole) const {
    return whole.subspan(offset, f->size());
  }
};

template <class T>
class SeparableSum final : public Function<T> {
 public:
  SeparableSum(Index size, std::vector<Block<T>> blocks)
      : Function<T>(size), blocks_(std::move(blocks)) {}

  std::string name() const override {
    std::string parts;
    for (const Block<T>& block : blocks_) parts += (parts.empty() ? "" : ", ") + block.f->name();
    return "SeparableSum(" + parts + ")";
  }
  FunctionPtr<double> in_double() const override {
    std::vector<Block<double>> wide;
    for (const Block<T>& block : blocks_) {
      wide.push_back({block.f->in_double(), block.weight, block.offset});
      if (!wide.back().f) return nullptr;
    }
    return std::make_shared<SeparableSum<double>>(this->size(), std::move(wide));
  }
  bool is_constraint() const override { return all(&Function<T>::is_constraint); }
  bool is_homogeneous() const override { return all(&Function<T>::is_homogeneous); }
  bool is_convex() const override { return all(&Function<T>::is_convex); }
  bool is_smooth() const override { return all(&Function<T>::is_smooth); }
  bool has_prox() const override { return all(&Function<T>::has_prox); }
  double strong_convexity() const override {
    double least = kInfinity;
    for (const Block<T>& block : blocks_)
      least = std::min(least, block.weight * block.f->strong_convexity());
    return least;
  }
  double lipschitz() const override {
    double greatest = 0;
    for (const Block<T>& block : blocks_)
      greatest = std::max(greatest, block.weight * block.f->lipschitz());
    return greatest;
  }
  // Steps that repeat with a common divisor of the blocks' periods suit every block.
  Index step_groups() const override {
    Index period = 0;
    bool coupled = false;
    for (const Block<T>& block : blocks_) {
      period = std::gcd(period, block.f->step_groups());
      coupled = coupled || block.f->step_groups() < block.f->size();
    }
    return coupled ? period : this->size();
  }

  double value(ConstView<T> x) const override {
    double total = 0;
    for (const Block<T>& block : blocks_) total += block.weight * block.f->value(block.of(x));
    return total;
  }
  void gradient(ConstView<T> x, View<T> out) const override {
    for (const Block<T>& block : blocks_) {
      block.f->gradient(block.of(x), block.of(out));
      detail::assign(block.of(out), detail::times(block.weight, block.of(out)));
    }
  }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override {
    for (const Block<T>& block : blocks_)
      block.f->prox(block.of(x), scaled(detail::from_entry(step, block.offset), block.weight),
                    block.of(out));
  }
  double conjugate(ConstView<T> v, double weight) const override {
    double total = 0;
    for (const Block<T>& block : blocks_)
      total += block.f->conjugate(block.of(v), weight * block.weight);
    return total;
  }
  void prox_conjugate(ConstView<T> v, Field<T> step, double weight, View<T> out) const override {
    for (const Block<T>& block : blocks_)
      block.f->prox_conjugate(block.of(v), detail::from_entry(step, block.offset),
                              weight * block.weight, block.of(out));
  }

 private:
  bool all(bool (Function<T>::*property)() const) const {
    return std::ranges::all_of(blocks_,
                               [&](const Block<T>& block) { return (*block.f.*property)(); });
  }

  std::vector<Block<T>> blocks_;
};

}  // namespace

template <class T>
FunctionPtr<T> separable_sum(std::vector<FunctionPtr<T>> parts, std::vector<double> weights) {
  if (weights.empty()) weights.assign(parts.size(), 1);
  detail::require(weights.size() == parts.size(), "there are ", weights.size(), " weights for ",
                  parts.size(), " functions");
  std::vector<Block<T>> blocks;
  Index size = 0;
  for (std::size_t k = 0; k < parts.size(); ++k) {
    detail::require(weights[k] >= 0 && std::isfinite(weights[k]), "the weight of ",
                    parts[k]->name(), " must be finite and not negative, not ", weights[k]);
    const bool vanishes = weights[k] == 0 && !parts[k]->is_constraint();
    blocks.push_back(
        {vanishes ? std::make_shared<LeastSquares<T>>(parts[k]->size(), T{0}, T{0}) : parts[k],
         weights[k] == 0 ? 1 : weights[k], size});
    size += parts[k]->size();
  }
  return std::make_shared<SeparableSum<T>>(size, std::move(blocks));
}

template FunctionPtr<float> separable_sum(std::vector<FunctionPtr<float>>, std::vector<double>);
template FunctionPtr<double> separable_sum(std::vector<FunctionPtr<double>>, std::vector<double>);

}  // namespace edgewise
