#include "edgewise/functions/chain_tv.hpp"

#include <cmath>

#include "functions/chain_solver.hpp"
#include "operators/vectors.hpp"

namespace edgewise {

template <class T>
ChainTv<T>::ChainTv(const Shape& shape, Index axis, Values<T> up, Values<T> down)
    : Function<T>(element_count(shape)),
      solver_(
          std::make_shared<detail::ChainSolver<T>>(shape, axis, std::move(up), std::move(down))) {}

template <class T>
FunctionPtr<double> ChainTv<T>::in_double() const {
  const detail::ChainLayout& layout = solver_->layout();
  return std::make_shared<ChainTv<double>>(Shape{layout.outer, layout.length, layout.inner}, 1,
                                           solver_->up().in_double(), solver_->down().in_double());
}

template <class T>
double ChainTv<T>::value(ConstView<T> x) const {
  const detail::ChainLayout& layout = solver_->layout();
  const auto chain_value = [&](Index chain) {
    const auto samples = layout.samples(x.data(), chain);
    const auto [up, down] = solver_->weights(chain, 1);
    double total = 0;
    for (Index i = 0; i + 1 < layout.length; ++i) {
      const double jump = double{samples[i + 1]} - samples[i];
      if (jump != 0) total += jump > 0 ? up(i) * jump : -down(i) * jump;
    }
    return total;
  };
  return detail::parallel_total(layout.chains(), chain_value, layout.length);
}

template <class T>
void ChainTv<T>::prox(ConstView<T> x, Field<T> step, View<T> out) const {
  if (x.data() != out.data()) return solver_->solve(x.data(), value_at(step, 0), out.data());
  this->with_scratch([&](View<T> copy) {
    detail::copy(x, copy);
    solver_->solve(copy.data(), value_at(step, 0), out.data());
  });
}

// Zero if the partial sums of v stay within the weights and end at zero.
template <class T>
double ChainTv<T>::conjugate(ConstView<T> v, double weight) const {
  const detail::ChainLayout& layout = solver_->layout();
  const auto [least, greatest] = detail::range_of(v);
  // A dual that came from Moreau's identity carries the rounding of the primal's larger values.
  const double slack =
      std::sqrt(std::numeric_limits<T>::epsilon() * static_cast<double>(layout.length)) *
      std::max(-least, greatest);
  const auto chain_value = [&](Index chain) {
    const auto samples = layout.samples(v.data(), chain);
    const auto [up, down] = solver_->weights(chain, weight);
    double sum = 0;
    for (Index i = 0; i + 1 < layout.length; ++i) {
      sum += samples[i];
      if (sum > down(i) + slack || -sum > up(i) + slack) return kInfinity;
    }
    return std::abs(sum + samples[layout.length - 1]) > slack ? kInfinity : 0;
  };
  return detail::parallel_total(layout.chains(), chain_value, layout.length);
}

template class ChainTv<float>;
template class ChainTv<double>;

}  // namespace edgewise
