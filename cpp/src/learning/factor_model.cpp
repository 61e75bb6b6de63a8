#include "learning/factor_model.hpp"

#include <cmath>

namespace edgewise::learning::detail {

template <class T>
FactorModel<T>::FactorModel(const Coding<T>& problem, Index atoms)
    : problem_(problem),
      atoms_(atoms),
      features_(problem.features),
      samples_((problem.assembly ? problem.assembly->columns() : std::ssize(problem.data)) /
               features_),
      rows_(samples_ * features_),
      assembled_(problem.assembly ? problem.assembly->rows() : 0),
      turned_atoms_(atoms * features_),
      partial_gradients_(kGroups * atoms * features_) {}

template <class T>
template <class Body>
double FactorModel<T>::sum_over_bands(const Body& body) const {
  return parallel_total(
      ceil_div(samples_, kBand),
      [&](Index band) { return body(band * kBand, std::min(samples_, (band + 1) * kBand)); },
      kBand * atoms_ * features_ / 16);
}

template <class T>
double FactorModel<T>::evaluate(ConstView<T> codes, ConstView<T> atoms) {
  const double squares = sum_over_bands([&](Index begin, Index end) {
    kernel_.multiply({codes.data(), atoms_, 1, atoms.data(), features_, atoms_, features_,
                      rows_.data(), features_},
                     begin, end);
    if (problem_.assembly) return 0.0;
    kernel_.combine({{1}, rows_.data()}, {{-1}, problem_.data.data()}, {}, rows_.data(),
                    begin * features_, end * features_);
    return kernel_.dot(rows_.data(), rows_.data(), begin * features_, end * features_);
  });
  if (!problem_.assembly) return squares / 2;
  problem_.assembly->apply(rows_, assembled_);
  assign(assembled_, times(1, assembled_), times(-1, problem_.data));
  is_spread_ = false;
  return squared_norm(assembled_) / 2;
}

template <class T>
void FactorModel<T>::spread() {
  if (!std::exchange(is_spread_, true)) problem_.assembly->adjoint(assembled_, rows_);
}

template <class T>
void FactorModel<T>::code_gradient(ConstView<T> atoms, View<T> out) {
  spread();
  kernel_.transpose(atoms.data(), features_, atoms_, features_, turned_atoms_.data(), atoms_);
  sum_over_bands([&](Index begin, Index end) {
    kernel_.multiply({rows_.data(), features_, 1, turned_atoms_.data(), atoms_, features_, atoms_,
                      out.data(), atoms_},
                     begin, end);
    return 0.0;
  });
}

template <class T>
void FactorModel<T>::atom_gradient(ConstView<T> codes, View<T> out) {
  spread();
  const Index size = std::ssize(out);
  fill(partial_gradients_, 0);
  parallel_for(kGroups, [&](Index group) {
    const Index end = samples_ * (group + 1) / kGroups;
    for (Index first = samples_ * group / kGroups; first < end; first += kBand) {
      kernel_.multiply({&codes[first * atoms_], 1, atoms_, &rows_[first * features_], features_,
                        std::min(kBand, end - first), features_, &partial_gradients_[group * size],
                        features_, 1, 1},
                       0, atoms_);
    }
  });
  fill(out, 0);
  for (Index group = 0; group < kGroups; ++group)
    assign(out, times(1, out), times(1, ConstView<T>(partial_gradients_).subspan(group * size)));
}

// Each independent lasso scales its own residual into the dual's feasible set.
template <class T>
double FactorModel<T>::code_gap(ConstView<T> codes, ConstView<T> gradient) const {
  const Index parts = problem_.assembly ? 1 : samples_;
  const ConstView<T> residual = problem_.assembly ? assembled_ : rows_;
  const Index width = std::ssize(codes) / parts;
  const Index length = std::ssize(residual) / parts;
  const double weight = problem_.weight;
  return parallel_total(
      parts,
      [&](Index part) {
        const Index begin = part * width;
        const auto [least, greatest] = kernel_.range(gradient.data(), begin, begin + width);
        const double share = weight / std::max<double>({weight, -least, greatest});
        double size = 0;
        for (Index i = begin; i < begin + width; ++i) size += std::abs(codes[i]);
        return weight * size +
               share * kernel_.dot(codes.data(), gradient.data(), begin, begin + width) +
               (1 - share) * (1 - share) / 2 *
                   kernel_.dot(residual.data(), residual.data(), part * length,
                               (part + 1) * length);
      },
      4 * width);
}

template class FactorModel<float>;
template class FactorModel<double>;

}  // namespace edgewise::learning::detail
