#pragma once

#include "edgewise/functions/least_squares.hpp"
#include "edgewise/functions/objective.hpp"

namespace edgewise::detail {

using Numbers = Buffer<double>;

inline constexpr double kDoubleEpsilon = std::numeric_limits<double>::epsilon();

/// An objective in double, with all its operators written out on top of each other.
struct DenseProblem {
  /// A term's rows. Rows i and i + groups belong to one group, which the function couples.
  struct Block : Term<double> {
    std::size_t place;
    Index offset;
    Index size;
    Index groups;
    const LeastSquares<double>* squares;
    /// The relative rounding of the operator's entries, if products had to find them.
    double entry_rounding;

    template <class Array>
    auto of(Array& whole) const {
      return std::span(whole.data() + offset, size);
    }
    double group_norm(ConstView<double> whole, Index group) const;
  };

  template <class T>
  explicit DenseProblem(const Objective<T>& given);
  DenseProblem(const DenseProblem&) = delete;
  DenseProblem& operator=(const DenseProblem&) = delete;

  ConstView<double> column(Index j) const {
    return {&by_columns[j * rows], static_cast<std::size_t>(rows)};
  }
  /// The images count from the centers, so that an offset in the data costs no digits later.
  void apply(ConstView<double> x, View<double> image) const;
  /// The sums of the sizes of the products that make up each row, which set its rounding.
  void apply_absolute(ConstView<double> x, View<double> image) const;
  /// A dual step for each row from the scales of the problem, rather too short than too long.
  /// Least squares get their curvature.
  Numbers first_steps(ConstView<double> x) const;

  Index rows = 0;
  Index columns;
  Numbers by_columns;
  Numbers centers;
  std::vector<Block> blocks;
  /// The blocks as terms, with their centers.
  Objective<double> objective;
};

}  // namespace edgewise::detail
