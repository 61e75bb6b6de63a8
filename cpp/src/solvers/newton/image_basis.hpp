#pragma once

#include "core/archive.hpp"
#include "solvers/newton/dense_problem.hpp"

namespace edgewise::detail {

/// Moves of x whose images, with each row times its `root`, are orthonormal. In this basis nothing
/// depends on the scale or the conditioning of the columns. No move has a part in the null space.
class ImageBasis {
 public:
  /// A move counts as null if its image is within this relative rounding of the columns.
  ImageBasis(const DenseProblem& problem, ConstView<double> roots, double rounding);

  Index rank() const { return rank_; }
  /// For roots that have been multiplied by these factors.
  void rescale(ConstView<double> factors);
  /// The entries of all images in one row.
  const double* row(Index i) const { return &by_rows_[i * rank_]; }

  void project(ConstView<double> image, View<double> coordinates) const;
  void image_of(ConstView<double> coordinates, View<double> image) const;
  void move_of(ConstView<double> coordinates, View<double> move) const;

  void persist(Archive& archive) { archive(vectors_, by_rows_); }

 private:
  /// An image and then its move.
  View<double> vector(Index k) { return View<double>(vectors_).subspan(k * length_, length_); }
  /// Takes the earlier vectors out of vector k, and returns the length of its image.
  double orthogonalise(Index k);
  void leave_out(std::vector<Numbers>& null_moves);
  void transpose();

  Index rows_;
  Index length_;
  Index rank_ = 0;
  Numbers vectors_;
  Numbers by_rows_;
  Numbers shares_;
  Numbers work_;
};

}  // namespace edgewise::detail
