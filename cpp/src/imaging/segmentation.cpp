#include <cmath>

#include "core/parallel.hpp"
#include "imaging/partition.hpp"

namespace edgewise::imaging {
namespace {

using namespace edgewise::detail;

template <class T>
void check(const Partition<T>& problem) {
  const Index cells = element_count(problem.shape);
  require(cells > 0 && !problem.shape.empty() && problem.shape.size() <= 4,
          "segmentation takes 1 to 4 axes, none of them empty, not the shape ",
          to_string(problem.shape));
  require(problem.regions >= 2, "segmentation needs at least 2 regions, not ", problem.regions);
  require(!problem.costs.is_constant(), "the costs must be an array");
  problem.costs.require_size(problem.regions * cells, "costs");
  problem.weight.require_size(cells, "weight");
  require(problem.weight.min() >= 0 && std::isfinite(problem.weight.max()),
          "weight must be finite and not negative");
}

template <class T>
Buffer<T> counted_from_least(const Partition<T>& problem) {
  const Index cells = element_count(problem.shape);
  // More than all the boundaries around a cell could save.
  const T heaviest = problem.weight.max();
  const T prohibitive = heaviest > 0 ? static_cast<T>(3 * problem.shape.size()) * heaviest : 1;
  Buffer<T> costs(problem.costs.size());
  const auto shift = [&](Index cell) {
    T least = std::numeric_limits<T>::infinity();
    for (Index i = cell; i < costs.size(); i += cells) {
      require(!std::isnan(problem.costs[i]), "the costs hold NaN");
      least = std::min(least, problem.costs[i]);
    }
    require(std::isfinite(least), "the least cost of cell ", cell, " is not finite");
    for (Index i = cell; i < costs.size(); i += cells)
      costs[i] = std::min(problem.costs[i] - least, prohibitive);
  };
  parallel_each(cells, shift, problem.regions);
  return costs;
}

}  // namespace

template <class T>
Segmentation<T> segment(const Partition<T>& problem, const Options<T>& options) {
  check(problem);
  options.validate();
  require(options.checkpoint == nullptr, "segmentation takes no checkpoint");
  Partition<T> plain = problem;
  plain.costs = counted_from_least(problem);
  if (problem.regions == 2 && problem.boundaries.relaxation == Relaxation::kAutomatic)
    return detail::threshold_rof(plain, options);

  const Index cells = element_count(problem.shape);
  Segmentation<T> found = {Buffer<std::int32_t>(cells), detail::relax_potts(plain, options)};
  const auto choose_largest = [&](Index cell) {
    const T* shares = &found.result.x[cell];
    for (std::int32_t k = 1; k < problem.regions; ++k) {
      if (shares[k * cells] > shares[found.labels[cell] * cells]) found.labels[cell] = k;
    }
  };
  parallel_each(cells, choose_largest, problem.regions);
  return found;
}

template Segmentation<float> segment(const Partition<float>&, const Options<float>&);
template Segmentation<double> segment(const Partition<double>&, const Options<double>&);

}  // namespace edgewise::imaging
