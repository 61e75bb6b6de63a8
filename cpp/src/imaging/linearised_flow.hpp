#pragma once

#include "edgewise/operators/gradient.hpp"
#include "imaging/planes.hpp"
#include "kernels/table.hpp"
#include "solvers/driver.hpp"
#include "solvers/skewed_sweep.hpp"

namespace edgewise::imaging::detail {

/// PDHG for the sum of |slope . (flow - centre) + residual| over the constancy terms, plus the
/// weighted total variation of the flow, within a pixel of the centre. The linearisation holds no
/// further, and the bound makes the gap a true one.
class LinearisedFlow final : public edgewise::detail::Method<float> {
 public:
  /// `start_dual` is that of a coarser level, or empty.
  LinearisedFlow(Planes start, Planes smoothness, Planes start_dual);

  /// Call after filling `terms`, before a solve. The flow becomes the centre.
  void recentre();

  std::string name() const override { return "PDHG"; }
  void step(Index done) override { advance(done, 1); }
  void advance(Index done, Index count) override;
  void assess(Progress& progress) override;
  ConstView<float> solution() const override { return flow.samples; }
  Index check_interval() const override { return 8; }
  void persist(edgewise::detail::Archive& /*archive*/) override {}
  /// Keeps the state, for the next linearisation.
  void finish(Result<float>& /*result*/) override {}

  Planes flow;
  /// For each constancy the slope across, the slope down and the residual.
  Planes terms;
  Planes dual;

 private:
  kernels::LinearFlow arrays();

  Planes weights_;
  Planes centre_;
  Planes ahead_;
  Planes multipliers_;
  kernels::Stencil<float> stencil_;
  edgewise::detail::SkewedSweep sweep_;
  float primal_step_;
};

}  // namespace edgewise::imaging::detail
