#include "imaging/linearised_flow.hpp"

#include "operators/vectors.hpp"

namespace edgewise::imaging::detail {

using namespace edgewise::detail;

LinearisedFlow::LinearisedFlow(Planes start, Planes smoothness, Planes start_dual)
    : flow(std::move(start)),
      terms(Index{3} * kernels::kConstancies, flow.rows, flow.columns),
      dual(start_dual.samples.empty() ? Planes::zeros(4, flow.rows, flow.columns)
                                      : std::move(start_dual)),
      weights_(std::move(smoothness)),
      centre_(2, flow.rows, flow.columns),
      ahead_(2, flow.rows, flow.columns),
      multipliers_(Planes::zeros(kernels::kConstancies, flow.rows, flow.columns)),
      stencil_(Gradient<float>(Shape{flow.rows, flow.columns}).stencil()),
      sweep_({flow.rows, flow.columns}, sizeof(float) * (11 + 4 * kernels::kConstancies)),
      // The flow has a fraction of a pixel to go, and the dual about its radius.
      primal_step_(static_cast<float>(0.25 / std::max(mean(weights_.samples), 0.1))) {
  stencil_.component_stride = 2 * flow.cells();
}

void LinearisedFlow::recentre() { copy(flow.samples, centre_.samples); }

kernels::LinearFlow LinearisedFlow::arrays() {
  return {terms[0], weights_[0], centre_[0], 1, multipliers_[0], flow[0], ahead_[0], dual[0]};
}

void LinearisedFlow::advance(Index /*done*/, Index count) {
  const kernels::FlowKernels& kernel = kernels::table<float>().flow;
  const kernels::LinearFlow problem = arrays();
  const SkewedSweep::Pass primal = [&](Index /*k*/, Index begin, Index end) {
    kernel.descend(stencil_, problem, primal_step_, begin, end);
  };
  const SkewedSweep::Pass dual_pass = [&](Index /*k*/, Index begin, Index end) {
    kernel.ascend(stencil_, problem, 1 / (8 * primal_step_), begin, end);
  };
  for (; count > 0; count -= sweep_.depth())
    sweep_.run(std::min(count, sweep_.depth()), primal, dual_pass);
}

void LinearisedFlow::assess(Progress& progress) {
  const kernels::LinearFlow problem = arrays();
  const auto [value, slack] = parallel_sum(
      flow.cells(),
      [&](Index begin, Index end) {
        const auto sums = kernels::table<float>().flow.sums(stencil_, problem, begin, end);
        return TwoSums{sums.value, sums.slack};
      },
      8);
  report_gap(value, slack, progress);
  // Synthetic pictures can match perfectly. A misfit of a thousandth of a pixel is then as good as
  // none.
  if (const double negligible = 1e-3 * static_cast<double>(flow.cells()); value < negligible) {
    progress.gap.reset();
    progress.residual = std::max(slack, 0.0) / negligible;
  }
}

}  // namespace edgewise::imaging::detail
