#include "operators/cholesky.hpp"

#include <cmath>

#include "kernels/table.hpp"

namespace edgewise::detail {

double* Cholesky::grown() {
  entries_.resize(start_of(size_ + 1));
  return &entries_[start_of(size_++)];
}

void Cholesky::solve_lower(double* right) const {
  const auto dot = kernels::table<double>().vector.dot;
  for (Index i = 0; i < size_; ++i) {
    const double* row = &entries_[start_of(i)];
    right[i] = (right[i] - dot(row, right, 0, i)) / row[i];
  }
}

double Cholesky::append(View<double> row, double least_share) {
  solve_lower(row.data());
  const double left =
      row[size_] - kernels::table<double>().vector.dot(row.data(), row.data(), 0, size_);
  const double share = row[size_] > 0 ? left / row[size_] : 0;
  if (share > least_share) {
    row[size_] = std::sqrt(left);
    const Index count = size_ + 1;
    std::copy_n(row.data(), count, grown());
  }
  return share;
}

void Cholesky::append_void() {
  double* row = grown();
  std::fill_n(row, size_, 0);
  row[size_ - 1] = kInfinity;
}

// Each later row then sticks out by one entry, which a rotation of two columns removes.
void Cholesky::remove(Index k) {
  for (Index i = k; i + 1 < size_; ++i) {
    const double* pivots = &entries_[start_of(i + 1) + i];
    const double length = std::hypot(pivots[0], pivots[1]);
    const double cosine = pivots[0] / length;
    const double sine = pivots[1] / length;
    for (Index below = i + 1; below < size_; ++below) {
      double* pair = &entries_[start_of(below) + i];
      const double kept = cosine * pair[0] + sine * pair[1];
      pair[1] = cosine * pair[1] - sine * pair[0];
      pair[0] = kept;
    }
    std::copy_n(&entries_[start_of(i + 1)], i + 1, &entries_[start_of(i)]);
  }
  --size_;
}

void Cholesky::solve(View<double> right) const {
  solve_lower(right.data());
  const auto combine = kernels::table<double>().vector.combine;
  for (Index i = size_ - 1; i >= 0; --i) {
    const double* row = &entries_[start_of(i)];
    right[i] /= row[i];
    combine({{1}, right.data()}, {{-right[i]}, row}, {}, right.data(), 0, i);
  }
}

}  // namespace edgewise::detail
