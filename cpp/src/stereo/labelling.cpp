#include <cmath>

#include "core/agreement.hpp"
#include "core/parallel.hpp"
#include "stereo/labelling_method.hpp"

namespace edgewise {
namespace detail {

template <class T>
LabellingMethod<T>::LabellingMethod(const stereo::Costs<T>& costs,
                                    const stereo::Smoothness<T>& smoothness)
    : costs(costs),
      smoothness(smoothness),
      heaviest(std::max(smoothness.right.max(), smoothness.down.max())),
      whole(costs.whole()),
      candidate(costs.rows() * costs.columns()),
      best_(candidate.size()) {
  for (const Values<T>* weights : {&smoothness.right, &smoothness.down}) {
    weights->require_size(candidate.size(), "weight");
    require(weights->min() >= 0 && std::isfinite(heaviest),
            "weights must be finite and not negative");
    const auto fractional = [&](Index i) { return (*weights)[i] != std::trunc((*weights)[i]); };
    whole = whole && parallel_total(std::max<Index>(weights->size(), 1), fractional) == 0;
  }
}

template <class T>
void LabellingMethod<T>::consider_candidate() {
  const Index columns = costs.columns();
  const auto row_energy = [&](Index row) {
    const Index first = row * columns;
    const T* labels = &candidate[first];
    double energy = costs.total(row, labels);
    for (Index i = 0; i + 1 < columns; ++i)
      energy += double{smoothness.right[first + i]} * std::abs(labels[i + 1] - labels[i]);
    for (Index i = 0; row + 1 < costs.rows() && i < columns; ++i)
      energy += double{smoothness.down[first + i]} * std::abs(labels[i + columns] - labels[i]);
    return energy;
  };
  const double energy = parallel_total(costs.rows(), row_energy, 8 * columns);
  if (energy >= energy_) return;
  energy_ = energy;
  std::swap(best_, candidate);
}

template <class T>
void LabellingMethod<T>::report(Progress& progress) const {
  const double excess = energy_ - (whole ? std::ceil(bound_) : bound_);
  progress.objective = energy_ + costs.offset();
  progress.residual = excess > 0 ? excess / std::abs(progress.objective) : 0;
  progress.gap = progress.residual;
}

template class LabellingMethod<float>;
template class LabellingMethod<double>;

namespace {

/// Costs of other kinds may be known only in each rank's own rows.
template <class T>
std::uint64_t checksum_of_stored(const stereo::Costs<T>& costs) {
  Checksum checksum;
  if (dynamic_cast<const stereo::CostVolume<T>*>(&costs) == nullptr) return 0;
  Buffer<T> line(costs.columns() * costs.labels());
  for (Index row = 0; row < costs.rows(); ++row) {
    costs.fill(row, 0, costs.columns(), line.data(), costs.labels());
    checksum.add(line.data(), sizeof(T) * line.size());
  }
  return checksum.value();
}

}  // namespace
}  // namespace detail

template <class T>
Result<T> stereo::label(const Costs<T>& costs, const Smoothness<T>& smoothness,
                        const Options<T>& options, LabellingMethod method) {
  detail::Agreement(options.comm)
      .on("the costs", costs.rows(), costs.columns(), costs.labels(), costs.offset(),
          options.comm ? detail::checksum_of_stored(costs) : 0)
      .on("the weights", smoothness.right, smoothness.down)
      .on("the method", method)
      .on(options)
      .require();
  detail::require(options.comm == nullptr ||
                      (method == LabellingMethod::kMessagePassing && options.checkpoint == nullptr),
                  "on several ranks, labelling takes neither the lifted method nor a checkpoint");
  const bool lift = method == LabellingMethod::kLifted && costs.labels() > 1;
  return lift ? detail::label_by_lifting(costs, smoothness, options)
              : detail::label_by_messages(costs, smoothness, options);
}

template Result<float> stereo::label(const Costs<float>&, const Smoothness<float>&,
                                     const Options<float>&, LabellingMethod);
template Result<double> stereo::label(const Costs<double>&, const Smoothness<double>&,
                                      const Options<double>&, LabellingMethod);

}  // namespace edgewise
