#include "solvers/newton/image_basis.hpp"

#include <cmath>

#include "edgewise/core/interrupt.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {

ImageBasis::ImageBasis(const DenseProblem& problem, ConstView<double> roots, double rounding)
    : rows_(problem.rows),
      length_(rows_ + problem.columns),
      vectors_((std::min(rows_, problem.columns) + 1) * length_),
      shares_(problem.columns),
      work_(length_) {
  Numbers squares(problem.columns);
  std::vector<Index> order(problem.columns);
  for (Index j = 0; j < problem.columns; ++j) {
    for (Index i = 0; i < rows_; ++i) squares[j] += std::pow(roots[i] * problem.column(j)[i], 2);
    order[j] = j;
  }
  std::ranges::stable_sort(order, {}, [&](Index j) { return -squares[j]; });
  std::vector<Numbers> null_moves;
  for (const Index j : order) {
    const View<double> next = vector(rank_);
    fill(next, 0);
    assign(next.first(rows_), times(field_of(roots), problem.column(j)));
    next[rows_ + j] = 1;
    const double length = orthogonalise(rank_);
    const View<double> move = next.subspan(rows_);
    if (rank_ < rows_ && length > rounding * std::sqrt(squared_norm(move, field_of(squares)))) {
      assign(next, times(1 / length, next));
      ++rank_;
    } else {
      null_moves.push_back(Numbers::copy_of(move));
    }
  }
  leave_out(null_moves);
  by_rows_ = Numbers(rows_ * rank_);
  transpose();
}

double ImageBasis::orthogonalise(Index k) {
  InterruptScope::check();
  const auto& kernel = kernels::table<double>().vector;
  const View<double> own = vector(k);
  double length = std::sqrt(squared_norm(own.first(rows_)));
  // A pass that cancels much leaves its own rounding behind.
  for (double before = kInfinity; k > 0 && length < 0.1 * before && length > 1e-200;) {
    parallel_each(
        k, [&](Index j) { shares_[j] = kernel.dot(vector(j).data(), own.data(), 0, rows_); },
        rows_);
    kernel.dense_columns(vectors_.data(), k, length_, shares_.data(), work_.data(), 0, length_);
    assign(own, times(1, own), times(-1, work_));
    before = std::exchange(length, std::sqrt(squared_norm(own.first(rows_))));
  }
  return length;
}

// Of all minimisers, the method then finds the one nearest to its start.
void ImageBasis::leave_out(std::vector<Numbers>& null_moves) {
  const auto remove = [](ConstView<double> unit, View<double> from) {
    assign(from, times(1, from), times(-dot(unit, from), unit));
  };
  for (std::size_t k = 0; k < null_moves.size(); ++k) {
    InterruptScope::check();
    Numbers& move = null_moves[k];
    for (std::size_t earlier = 0; earlier < 2 * k; ++earlier) remove(null_moves[earlier % k], move);
    assign(move, times(1 / std::sqrt(squared_norm(move)), move));
    for (Index j = 0; j < rank_; ++j) remove(move, vector(j).subspan(rows_));
  }
}

void ImageBasis::rescale(ConstView<double> factors) {
  for (Index k = 0; k < rank_; ++k) {
    const View<double> own = vector(k);
    assign(own.first(rows_), times(field_of(factors), own));
    assign(own, times(1 / orthogonalise(k), own));
  }
  transpose();
}

void ImageBasis::transpose() {
  kernels::table<double>().vector.transpose(vectors_.data(), length_, rank_, rows_, by_rows_.data(),
                                            rank_);
}

void ImageBasis::project(ConstView<double> image, View<double> coordinates) const {
  kernels::table<double>().vector.dense_columns(by_rows_.data(), rows_, rank_, image.data(),
                                                coordinates.data(), 0, rank_);
}

void ImageBasis::image_of(ConstView<double> coordinates, View<double> image) const {
  kernels::table<double>().vector.dense_columns(vectors_.data(), rank_, length_, coordinates.data(),
                                                image.data(), 0, rows_);
}

void ImageBasis::move_of(ConstView<double> coordinates, View<double> move) const {
  kernels::table<double>().vector.dense_columns(
      &vectors_[rows_], rank_, length_, coordinates.data(), move.data(), 0, length_ - rows_);
}

}  // namespace edgewise::detail
