#pragma once

#include "solvers/parts.hpp"

namespace edgewise::detail {

/// Gives a slope times an approximate inverse of the Hessian, which is symmetric and positive.
template <class T>
using Preconditioner = std::function<void(ConstView<T> slope, View<T> out)>;

/// Conjugate gradients on a quadratic whose Hessian is shift * I plus a sum of A^T weights A.
template <class T>
class LinearDescent {
 public:
  explicit LinearDescent(Index unknowns, Preconditioner<T> preconditioner = nullptr)
      : preconditioner_(std::move(preconditioner)),
        slope_(unknowns),
        direction_(unknowns),
        curved_(unknowns),
        part_(unknowns) {}

  /// The Hessian of a least-squares term.
  void add(const Part<T>& squares) {
    add(squares.op,
        scaled(squares.template function_as<LeastSquares>()->weights().field(), squares.weight));
  }
  /// Returns the number under which `weights` finds the block again.
  std::size_t add(OperatorPtr<T> op, Field<T> weights) {
    Buffer<T> image(op->rows());
    blocks_.push_back({std::move(op), weights, std::move(image)});
    return blocks_.size() - 1;
  }
  Field<T>& weights(std::size_t block) { return blocks_[block].weights; }
  void set_shift(double shift) { shift_ = shift; }

  /// Fill in the gradient at the current point, then call `restart`.
  View<T> slope() { return slope_; }
  void restart() { assign(direction_, times(-1, measure_slope())); }

  /// Returns by how much the quadratic fell.
  double step(View<T> x) {
    assign(curved_, times(shift_, direction_));
    for (Block& block : blocks_) {
      block.op->apply(direction_, block.image);
      assign(block.image, times(block.weights, block.image));
      block.op->adjoint(block.image, part_);
      assign(curved_, times(1, curved_), times(1, part_));
    }
    const double curvature = dot(direction_, curved_);
    if (!(curvature > 0 && squared_slope_ > 0)) return 0;
    const double length = squared_slope_ / curvature;
    assign(x, times(1, x), times(length, direction_));
    assign(slope_, times(1, slope_), times(length, curved_));
    const double before = squared_slope_;
    const ConstView<T> ascent = measure_slope();
    assign(direction_, times(squared_slope_ / before, direction_), times(-1, ascent));
    return length * before / 2;
  }

  /// Restarts, and steps until the slope has fallen to `reduction` of its size.
  void solve(View<T> x, Index most_steps, double reduction) {
    restart();
    const double goal = reduction * reduction * squared_slope_;
    for (Index k = 0; k < most_steps && squared_slope_ > goal; ++k) step(x);
  }

  void persist(Archive& archive) { archive(squared_slope_, slope_, direction_); }

 private:
  struct Block {
    OperatorPtr<T> op;
    Field<T> weights;
    Buffer<T> image;
  };

  /// Sets the slope's squared size in the preconditioner's metric, and returns the steepest ascent.
  ConstView<T> measure_slope() {
    if (!preconditioner_) {
      squared_slope_ = squared_norm(slope_);
      return slope_;
    }
    preconditioner_(slope_, part_);
    squared_slope_ = dot(slope_, part_);
    return part_;
  }

  Preconditioner<T> preconditioner_;
  std::vector<Block> blocks_;
  double shift_ = 0;
  double squared_slope_ = 0;
  Buffer<T> slope_;
  Buffer<T> direction_;
  Buffer<T> curved_;
  Buffer<T> part_;
};

}  // namespace edgewise::detail
