#include "solvers/diagonal_steps.hpp"

#include <cmath>
#include <tuple>

#include "core/random.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/operators/gradient.hpp"
#include "operators/norm.hpp"

namespace edgewise::detail {
namespace {

/// Weighted least squares behave as if each row were scaled by the root of its weight.
template <class T>
Buffer<T> row_emphasis(const PlacedTerm<T>& term) {
  Buffer<T> emphasis(term.op->rows(), 1);
  const auto* squares = term.template function_as<LeastSquares>();
  const T largest = squares ? squares->weights().max() : 0;
  if (largest == 0) return emphasis;
  parallel_each(emphasis.size(), [&](Index i) {
    emphasis[i] = std::sqrt(std::max(squares->weights()[i] / largest, T{1e-12}));
  });
  return emphasis;
}

/// Raises every sum by a share of their mean, and gives empty lines the mean itself.
template <class T>
void lift(View<T> sums, double share, double average) {
  parallel_each(std::ssize(sums), [&](Index i) {
    sums[i] = static_cast<T>(
        average > 0 ? sums[i] + (sums[i] > 0 ? share : std::max(share, 1e-3)) * average : 1);
  });
}

/// Line norms from random products, for an operator that cannot add up its entries. They are noisy,
/// so only lines that stand far out keep a size of their own.
template <class T, class Product>
void probe_lines(Index inputs, View<T> sizes, const Product& product) {
  constexpr Index kProbes = 8;
  Buffer<T> probe(inputs);
  Buffer<T> image(std::ssize(sizes));
  fill(sizes, 0);
  for (Index round = 0; round < kProbes; ++round) {
    parallel_each(inputs,
                  [&](Index i) { probe[i] = hashed_uniform(round * inputs + i) < 0.5 ? -1 : 1; });
    product(probe, image);
    parallel_each(image.size(), [&](Index i) { sizes[i] = std::hypot(sizes[i], image[i]); });
  }
  copy(sizes, image);
  T* typical = image.begin() + image.size() * 3 / 4;
  std::nth_element(image.begin(), typical, image.end());
  parallel_each(image.size(), [&](Index i) {
    const T excess = *typical > 0 ? std::max<T>(sizes[i] / (2 * *typical), 1) : 1;
    sizes[i] = excess * excess;
  });
}

/// As for any matrix without negative entries. One product then spares a search for the norm.
template <class T>
bool is_sharp_on_constants(const Operator<T>& op, const DiagonalSteps<T>& steps) {
  Buffer<T> image(op.rows());
  op.apply(Buffer<T>(op.columns(), 1), image);
  return squared_norm(image, field_of(steps.sigma)) >=
         0.98 * mean(steps.stiffness) * static_cast<double>(op.columns());
}

}  // namespace

template <class T>
void share_largest(View<T> values, Index groups) {
  const Index size = std::ssize(values);
  for (Index offset = groups; offset < size; offset += groups) {
    for (Index i = 0; i < groups; ++i) values[i] = std::max(values[i], values[offset + i]);
  }
  for (Index i = groups; i < size; ++i) values[i] = values[i - groups];
}

template <class T>
DiagonalSteps<T>::DiagonalSteps(const PlacedTerm<T>& term, double evenness, const Slab& slab)
    : sigma(term.op->rows()), stiffness(term.op->columns()) {
  const Operator<T>& op = *term.op;
  const Buffer<T> emphasis = row_emphasis(term);
  if (const double bound = op.even_norm_bound(); bound > 0) {
    assign(sigma, times(1 / bound, emphasis));
    fill(stiffness, kNormMargin * bound);
    return;
  }
  const bool has_sums = op.apply_absolute(Buffer<T>(op.columns(), 1), sigma) &&
                        op.adjoint_absolute(emphasis, stiffness);
  if (!has_sums) {
    probe_lines<T>(op.columns(), sigma, [&](View<T> x, View<T> y) { op.apply(x, y); });
    probe_lines<T>(op.rows(), stiffness, [&](View<T> y, View<T> x) {
      parallel_each(op.rows(), [&](Index i) { y[i] *= std::sqrt(emphasis[i] / sigma[i]); });
      op.adjoint(y, x);
    });
  }
  share_largest<T>(sigma, term.function->step_groups());
  lift<T>(sigma, 0, mean(sigma));
  lift<T>(stiffness, evenness, slab.mean<T>(stiffness));
  parallel_each(sigma.size(), [&](Index i) { sigma[i] = emphasis[i] / sigma[i]; });

  // The sums are already a safe bound, and for differences a sharp one. Elsewhere they can be
  // loose.
  if (term.template op_as<Gradient>()) return;
  double norm = kNormMargin;
  if (!(has_sums && evenness == 0 && is_sharp_on_constants(op, *this))) {
    Buffer<T> tau(op.columns());
    parallel_each(tau.size(), [&](Index i) { tau[i] = 1 / stiffness[i]; });
    norm = scaled_norm(field_of(sigma), op, field_of(tau), slab.comm());
  }
  if (norm > 0) assign(stiffness, times(norm * norm, stiffness));
}

template <class T>
void DiagonalSteps<T>::multiply(double factor) {
  assign(sigma, times(factor, sigma));
  assign(stiffness, times(factor, stiffness));
}

template <class T>
DiagonalSteps<T> SharedSteps<T>::of(const PlacedTerm<T>& term) {
  const auto key = [](const PlacedTerm<T>& t) {
    const auto* squares = t.template function_as<LeastSquares>();
    return std::tuple(t.op.get(), t.function->step_groups(),
                      squares ? squares->weights().entries().data() : nullptr);
  };
  auto found =
      std::ranges::find_if(known_, [&](auto& known) { return key(known.first) == key(term); });
  if (found == known_.end()) found = known_.emplace(found, term, DiagonalSteps<T>(term, 0));
  return {found->second.sigma, found->second.stiffness};
}

template class SharedSteps<float>;
template class SharedSteps<double>;
template struct DiagonalSteps<float>;
template struct DiagonalSteps<double>;
template void share_largest(View<float>, Index);
template void share_largest(View<double>, Index);

}  // namespace edgewise::detail
