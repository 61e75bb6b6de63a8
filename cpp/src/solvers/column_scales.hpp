#pragma once

#include "core/median.hpp"
#include "core/random.hpp"
#include "edgewise/operators/dense_matrix.hpp"
#include "edgewise/operators/sparse_matrix.hpp"
#include "solvers/parts.hpp"

namespace edgewise::detail {

/// Factors that give one size to the columns of all operators on top of each other, with `roots` on
/// their rows. It is 1 if they have about one size already, since any other would change which
/// solution a singular system gets. Random products measure them, so any operator will do.
template <class T>
Values<T> column_scales(Parts<T>& parts, const std::vector<Values<T>>& roots, Index unknowns) {
  Buffer<double> squares(unknowns);
  Buffer<T> pull(unknowns);
  std::uint64_t drawn = 0;
  const auto probe = [&](int count) {
    for (int k = 0; k < count; ++k) {
      for (std::size_t p = 0; p < parts.size(); ++p) {
        Buffer<T>& noise = parts[p].dual;
        parallel_each(noise.size(), [&](Index i) {
          noise[i] = roots[p][i] * static_cast<T>(hashed_uniform(drawn + i) - 0.5);
        });
        drawn += noise.size();
      }
      parts.pull(pull);
      parallel_each(unknowns, [&](Index j) { squares[j] += double{pull[j]} * pull[j]; });
    }
  };
  Index rows = 0;
  bool are_stored = true;
  for (const Part<T>& part : parts) {
    rows += part.op->rows();
    are_stored &= part.template op_as<DenseMatrix>() || part.template op_as<SparseMatrix>();
  }
  // A transform leaves rounding errors where a column is zero.
  const auto noise_level = [&] {
    return are_stored ? 0 : std::pow(std::numeric_limits<T>::epsilon(), 2) * mean(squares);
  };

  probe(8);
  std::vector<double> sizes;
  std::ranges::copy_if(squares, std::back_inserter(sizes),
                       [level = noise_level()](double size) { return size > level; });
  if (sizes.empty()) return T{1};
  const double usual = median_of(View<double>(sizes));
  const auto count = [&](double below) {
    return std::ranges::count_if(sizes, [&](double size) { return size < below * usual; });
  };
  // The bounds leave room for the probes' scatter. A wide system can do without a few columns.
  const Index all = std::ssize(sizes);
  if (rows < unknowns ? count(1e3) == all && count(1e-4) <= all / 10
                      : count(30) == all && count(1e-3) == 0)
    return T{1};

  probe(56);
  Buffer<T> scales(unknowns);
  parallel_each(unknowns, [&, level = noise_level()](Index j) {
    scales[j] = squares[j] > level ? static_cast<T>(std::sqrt(8 * usual / squares[j])) : 0;
  });
  return scales;
}

}  // namespace edgewise::detail
