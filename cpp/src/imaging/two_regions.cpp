#include <cmath>

#include "edgewise/functions/group_norm.hpp"
#include "edgewise/models/denoising.hpp"
#include "imaging/partition.hpp"
#include "operators/vectors.hpp"
#include "solvers/driver.hpp"

// Denoising the advantage of region 1 solves the problem for every offset of that advantage at
// once: the level sets are the minimisers (Chambolle and Pock 2016, section 7.9).
namespace edgewise::imaging::detail {
namespace {

using namespace edgewise::detail;

template <class Real, class T>
Denoising<Real> rof_problem(const Partition<T>& problem) {
  const Index cells = element_count(problem.shape);
  Buffer<Real> advantage(cells);
  parallel_each(cells,
                [&](Index i) { advantage[i] = problem.costs[i] - problem.costs[cells + i]; });
  Denoising<Real> rof;
  rof.shape = problem.shape;
  rof.data = std::move(advantage);
  rof.penalty = problem.boundaries.isotropic ? Penalty::kTv : Penalty::kTvAniso;
  rof.weight = problem.weight.is_constant()
                   ? Values<Real>(problem.weight[0])
                   : Values<Real>(Buffer<Real>::copy_of(problem.weight.entries()));
  return rof;
}

template <class T>
Buffer<std::int32_t> above(const Buffer<T>& x, double level) {
  Buffer<std::int32_t> labels(x.size());
  parallel_each(x.size(), [&](Index i) { labels[i] = x[i] > level ? 1 : 0; });
  return labels;
}

/// The energy of labels with anisotropic lengths, and a lower bound from the ROF dual.
class Cut {
 public:
  explicit Cut(const Denoising<double>& rof) : rof_(rof), gradient_(squeezed(rof.shape)) {}

  double energy(const Buffer<std::int32_t>& labels) const {
    const Index cells = labels.size();
    Buffer<double> jumps(gradient_.rows());
    gradient_.apply(Buffer<double>::copy_of(labels), jumps);
    return parallel_total(jumps.size(),
                          [&](Index i) { return rof_.weight[i % cells] * std::abs(jumps[i]); }) +
           parallel_total(cells, [&](Index i) {
             return std::max(labels[i] == 1 ? -rof_.data[i] : rof_.data[i], 0.0);
           });
  }

  double bound(const Result<double>& solved) const {
    const double unit = rof_.weight.is_constant() ? rof_.weight[0] : mean(rof_.weight.entries());
    Buffer<double> pull(gradient_.columns());
    gradient_.adjoint(solved.memory[1].dual, pull);
    return parallel_total(pull.size(), [&](Index i) {
      return std::max(rof_.data[i], 0.0) + std::min(unit * pull[i] - rof_.data[i], 0.0);
    });
  }

 private:
  /// The denoiser's dual has no component for an axis of length 1.
  static Shape squeezed(Shape shape) {
    std::erase(shape, 1);
    return shape.empty() ? Shape{1} : shape;
  }

  const Denoising<double>& rof_;
  Gradient<double> gradient_;
};

// The cut is usually proven long before the ROF solution is accurate, so its tolerance falls in
// stages.
template <class T>
Segmentation<T> exact_cut(const Partition<T>& problem, const Options<T>& options) {
  const double began = seconds_now();
  const Denoising<double> rof = rof_problem<double>(problem);
  const Cut cut(rof);
  Segmentation<T> found;
  Result<T>& result = found.result;
  Result<double> solved;
  Options<double> stage;
  double least_energy = kInfinity;
  for (stage.tol = 1e-2;; stage.tol /= 10) {
    stage.max_iter = options.max_iter - result.iteration;
    solved = solve(rof, stage, solved, DenoisingMethod::kChains);
    // Where cuts tie the solution is zero, and its errors must not decide.
    for (const double level : {0.0, 1e-9, 1e-6, 1e-3}) {
      Buffer<std::int32_t> labels = above(solved.x, level * rof.weight.max());
      if (const double energy = cut.energy(labels); energy < least_energy) {
        least_energy = energy;
        found.labels = std::move(labels);
      }
    }
    result.x = Buffer<T>::copy_of(solved.x);
    result.iteration += solved.iteration;
    result.seconds = seconds_now() - began;
    report_gap(least_energy, least_energy - cut.bound(solved), result);
    result.history.push_back(result);
    const bool asked_to_stop = options.callback && options.callback(result, result.x);
    if (const auto status = verdict(result, asked_to_stop, options)) {
      result.status = *status;
      result.method = solved.method;
      return found;
    }
  }
}

}  // namespace

template <class T>
Segmentation<T> threshold_rof(const Partition<T>& problem, const Options<T>& options) {
  if (!problem.boundaries.isotropic) return exact_cut(problem, options);
  Result<T> result = solve(rof_problem<T>(problem), options);
  return {above(result.x, 0), std::move(result)};
}

template Segmentation<float> threshold_rof(const Partition<float>&, const Options<float>&);
template Segmentation<double> threshold_rof(const Partition<double>&, const Options<double>&);

}  // namespace edgewise::imaging::detail
