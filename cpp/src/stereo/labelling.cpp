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
      whole(costs.whole() && smoothness.truncation == std::floor(smoothness.truncation)),
      candidate(costs.rows() * costs.columns()),
      best_(candidate.size()) {
  require(smoothness.truncation > 0, "the truncation must be positive, not ",
          smoothness.truncation);
  for (const Values<T>* weights : {&smoothness.right, &smoothness.down}) {
    weights->require_size(candidate.size(), "weight");
    require(weights->min() >= 0 && std::isfinite(heaviest),
            "weights must be finite and not negative");
    const auto fractional = [&](Index i) { return (*weights)[i] != std::trunc((*weights)[i]); };
    whole = whole && parallel_total(std::max<Index>(weights->size(), 1), fractional) == 0;
  }
}

template <class T>
double energy_of(const stereo::Costs<T>& costs, const stereo::Smoothness<T>& smoothness,
                 ConstView<T> labels, Index rows) {
  const Index columns = costs.columns();
  const auto row_energy = [&](Index row) {
    const Index first = row * columns;
    const T* own = &labels[first];
    const auto jump = [&](Index i, Index step) {
      return std::min(double{std::abs(own[i + step] - own[i])}, smoothness.truncation);
    };
    double energy = costs.total(row, own);
    for (Index i = 0; i + 1 < columns; ++i) energy += smoothness.right[first + i] * jump(i, 1);
    for (Index i = 0; row + 1 < costs.rows() && i < columns; ++i)
      energy += smoothness.down[first + i] * jump(i, columns);
    return energy;
  };
  return parallel_total(rows, row_energy, 8 * columns);
}

template <class T>
void LabellingMethod<T>::consider_candidate() {
  const double energy = energy_of<T>(costs, smoothness, candidate, costs.rows());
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

template double energy_of(const stereo::Costs<float>&, const stereo::Smoothness<float>&,
                          ConstView<float>, Index);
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
      .on("the weights", smoothness.right, smoothness.down, smoothness.truncation)
      .on("the method", method)
      .on(options)
      .require();
  detail::require(method == LabellingMethod::kMessagePassing ||
                      (options.comm == nullptr && smoothness.truncation == kInfinity),
                  "the lifted method takes neither several ranks nor a truncation");
  const bool lift = method == LabellingMethod::kLifted && costs.labels() > 1;
  return lift ? detail::label_by_lifting(costs, smoothness, options)
              : detail::label_by_messages(costs, smoothness, options);
}

template Result<float> stereo::label(const Costs<float>&, const Smoothness<float>&,
                                     const Options<float>&, LabellingMethod);
template Result<double> stereo::label(const Costs<double>&, const Smoothness<double>&,
                                      const Options<double>&, LabellingMethod);

}  // namespace edgewise
