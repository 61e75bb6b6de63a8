#pragma once

#include "operators/cholesky.hpp"
#include "solvers/newton/image_basis.hpp"

namespace edgewise::detail {

/// The augmented Lagrangian of a dense problem as a function of x, for given duals and a dual step
/// for each row. It is smooth, and its gradient is A^T next_dual, with next_dual the proximal map
/// of the conjugates at dual + step * A x.
class Lagrangian {
 public:
  Lagrangian(const DenseProblem& problem, Numbers start, Numbers duals, double rounding);

  /// Takes semismooth Newton steps until only rounding is left of the gradient, or until `quits`
  /// says so of a step that had no end in sight.
  void minimise(const std::function<bool(ConstView<double> move)>& quits);
  /// Takes over the next duals, and lengthens the steps of rows that are slow to settle. False
  /// if only rounding has moved them.
  bool update();

  /// A bound on the optimum if the pulls of the next duals cancel. Sets `nearest`.
  double lower_bound();
  /// Duals that separate the domains of the terms that may be infinite, or none.
  Numbers separation(ConstView<double> noise);
  /// The norm of the gradient, and what rounding leaves of it, both in the metric of the steps.
  double imbalance() const { return imbalance_; }
  double least_imbalance() const;
  /// The distance of the image from another, in that metric.
  double distance_from(ConstView<double> other) const;
  /// The size of the image, times the share of the duals that does not cancel. Where they have
  /// only faded, as on separable data, x may still have that far to go.
  double unopposed_way() const;

  void persist(Archive& archive) {
    archive(x, image, dual, next_dual, steps_, roots_, growth_, residuals_, basis_, damping_,
            imbalance_, is_balanced_);
  }

  Numbers x;
  Numbers image;
  Numbers dual;
  Numbers next_dual;
  /// The point of which the next dual is a subgradient.
  Numbers nearest;

 private:
  using Block = DenseProblem::Block;

  /// The next dual at image + length * shift_.
  void ascend(double length, View<double> out);
  void refresh_image();
  double measure(ConstView<double> duals);
  /// Fills `jacobian_` by differences of the block's proximal map.
  void differentiate(const Block& block);
  /// For a block of one group: a long nudge of this entry, over which the map is still linear.
  double straight_nudge(const Block& block, Index entry);
  void assemble();
  void find_direction();
  double search_line(double first_slope);

  const DenseProblem& problem_;
  Numbers steps_;
  Numbers roots_;
  /// The roots over their first values.
  Numbers growth_;
  /// For each group, how far its image lay from `nearest` at the last update.
  Numbers residuals_;
  ImageBasis basis_;
  double damping_ = 1e-6;
  double imbalance_ = kInfinity;
  bool is_balanced_ = true;

  Numbers shift_;
  Numbers work_;
  Numbers nudges_;
  Numbers move_;
  Numbers gradient_;
  Numbers direction_;
  Numbers jacobian_;
  /// The rows of the basis where the Jacobian is not zero, and those of its product with the basis.
  Numbers active_;
  Numbers curved_;
  Numbers hessian_;
  Cholesky factor_;
};

}  // namespace edgewise::detail
