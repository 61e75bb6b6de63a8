#include "edgewise/operators/second_differences.hpp"

#include "edgewise/operators/gradient.hpp"
#include "operators/cell_frames.hpp"

namespace edgewise {
namespace {

using detail::CellFrames;

constexpr Index kMostUnknowns = 9;
using Row = std::array<double, kMostUnknowns>;
// Diagonal neighbours only settle what those across faces leave open: the mixed derivatives.
constexpr double kDiagonalTrust = 1e-5;
// What is damped at a border gives way to the data wherever they determine it.
constexpr double kDamping = 1e-9;

Shape with_components(Index components, Shape shape) {
  shape.insert(shape.begin(), components);
  return shape;
}

/// The neighbours across faces, then those that touch two of them.
std::vector<std::pair<Index, double>> trusted_neighbours(const CellFrames& frames, Index cell) {
  std::vector<std::pair<Index, double>> found;
  const auto is_new = [&](Index other) {
    return other >= 0 && other != cell &&
           std::ranges::find(found, other, &std::pair<Index, double>::first) == found.end();
  };
  for (const Index other : frames.neighbours(cell)) {
    if (is_new(other)) found.emplace_back(other, 1);
  }
  std::vector<Index> beyond;
  for (const auto& near : found)
    beyond.insert(beyond.end(), frames.neighbours(near.first).begin(),
                  frames.neighbours(near.first).end());
  for (const Index other : beyond) {
    if (std::ranges::count(beyond, other) > 1 && is_new(other))
      found.emplace_back(other, kDiagonalTrust);
  }
  return found;
}

/// Solves a positive definite system in place.
void eliminate(std::array<Row, kMostUnknowns>& matrix, Row& values, Index size) {
  for (Index pivot = 0; pivot < size; ++pivot) {
    for (Index row = 0; row < size; ++row) {
      const double factor = row == pivot ? 0 : matrix[row][pivot] / matrix[pivot][pivot];
      for (Index k = pivot; k < size; ++k) matrix[row][k] -= factor * matrix[pivot][k];
      values[row] -= factor * values[pivot];
    }
  }
  for (Index k = 0; k < size; ++k) values[k] /= matrix[k][k];
}

/// Fits slopes and Hessian to a cell's neighbours, and appends the stencil of the combination
/// `wanted` of the Hessian's entries.
void fit_quadratic(const CellFrames& frames, Index cell, const Row& wanted, bool level_border,
                   std::vector<SparseEntry>& entries) {
  const Index axes = frames.axes();
  const Index size = axes + axes * (axes + 1) / 2;
  const auto around = trusted_neighbours(frames, cell);
  std::vector<Point> offsets;
  Point reach = {1e-300, 1e-300, 1e-300};
  for (const auto& near : around) {
    offsets.push_back(frames.offset(cell, near.first));
    for (Index k = 0; k < axes; ++k) reach[k] = std::max(reach[k], std::abs(offsets.back()[k]));
  }
  const auto monomials = [&](const Point& at) {
    Row terms{};
    for (Index i = 0, mixed = 2 * axes; i < axes; ++i) {
      terms[i] = at[i];
      terms[axes + i] = at[i] * at[i] / 2;
      for (Index j = i + 1; j < axes; ++j) terms[mixed++] = at[i] * at[j];
    }
    return terms;
  };
  const double longest = std::ranges::max(reach);
  for (double& length : reach) length = length > 1e-9 * longest ? length : longest;
  const Row units = monomials(reach);

  std::array<Row, kMostUnknowns> normal{};
  std::vector<Row> design;
  for (std::size_t n = 0; n < around.size(); ++n) {
    design.push_back(monomials(offsets[n]));
    for (Index i = 0; i < size; ++i) design[n][i] /= units[i];
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0; j < size; ++j)
        normal[i][j] += around[n].second * design[n][i] * design[n][j];
    }
  }
  Row combination{};
  for (Index i = 0; i < size; ++i) {
    const Index axis = i % axes;
    const bool at_border = i < 2 * axes && std::min(frames.neighbours(cell)[axis],
                                                    frames.neighbours(cell)[axes + axis]) < 0;
    normal[i][i] += at_border && (i < axes) == level_border ? 1 / kDamping : 1e-4 * kDamping;
    if (i >= axes) combination[i] = wanted[i - axes] * frames.measure(cell) / units[i];
  }
  if (around.empty()) return;
  eliminate(normal, combination, size);

  std::vector<double> factors;
  double largest = 0;
  for (std::size_t n = 0; n < around.size(); ++n) {
    factors.push_back(around[n].second * std::inner_product(design[n].begin(), design[n].end(),
                                                            combination.begin(), 0.0));
    largest = std::max(largest, std::abs(factors[n]));
  }
  double own = 0;
  for (std::size_t n = 0; n < around.size(); ++n) {
    // In a box the faint pull of the diagonals is symmetric, and the stencil is exact without it.
    if (std::abs(factors[n]) <= (frames.is_flat() ? 1e-4 : 1e-12) * largest) continue;
    entries.push_back({around[n].first, factors[n]});
    own -= factors[n];
  }
  entries.push_back({cell, own});
}

}  // namespace

template <class T>
OperatorPtr<T> grid_hessian(const Grid& grid, bool metric) {
  const CellFrames frames(grid, metric);
  const Index axes = frames.axes();
  return std::make_shared<SparseMatrix<T>>(
      with_components(axes * (axes + 1) / 2, grid.shape()), grid.shape(),
      [&](Index row, auto& entries) {
        Row wanted{};
        wanted[row / grid.size()] = row / grid.size() < axes ? 1 : std::numbers::sqrt2;
        fit_quadratic(frames, row % grid.size(), wanted, false, entries);
      });
}

template <class T>
OperatorPtr<T> grid_laplacian(const Grid& grid, bool metric) {
  const CellFrames frames(grid, metric);
  Row trace{};
  std::fill_n(trace.begin(), frames.axes(), 1);
  return std::make_shared<SparseMatrix<T>>(
      grid.shape(), grid.shape(),
      [&](Index cell, auto& entries) { fit_quadratic(frames, cell, trace, true, entries); });
}

template <class T>
std::pair<OperatorPtr<T>, OperatorPtr<T>> grid_tgv(const Grid& grid, double unit, bool metric) {
  const CellFrames frames(grid, metric);
  const Gradient<double> gradient(grid, metric);
  const Index axes = frames.axes();
  const Index cells = grid.size();
  const Shape domain = with_components(1 + axes, grid.shape());
  const RowSource first = [&](Index row, std::vector<SparseEntry>& entries) {
    const std::size_t before = entries.size();
    gradient.read_row(row, entries);
    // Where the grid ends there is no difference to compare v with.
    if (entries.size() > before)
      entries.push_back({cells + row, -frames.measure(row % cells) / unit});
  };
  const RowSource second = [&](Index row, std::vector<SparseEntry>& entries) {
    std::vector<SparseEntry> differences;
    gradient.read_row(row % (axes * cells), differences);
    for (const auto [other, factor] : differences) {
      for (Index j = 0; j < axes; ++j) {
        const double share = frames.transport(row % cells, row / (axes * cells), other, j);
        if (std::abs(share) > 1e-9)
          entries.push_back({(1 + j) * cells + other, factor * share / unit});
      }
    }
  };
  return {std::make_shared<SparseMatrix<T>>(with_components(axes, grid.shape()), domain, first),
          std::make_shared<SparseMatrix<T>>(with_components(axes * axes, grid.shape()), domain,
                                            second)};
}

template OperatorPtr<float> grid_hessian<float>(const Grid&, bool);
template OperatorPtr<double> grid_hessian<double>(const Grid&, bool);
template OperatorPtr<float> grid_laplacian<float>(const Grid&, bool);
template OperatorPtr<double> grid_laplacian<double>(const Grid&, bool);
template std::pair<OperatorPtr<float>, OperatorPtr<float>> grid_tgv<float>(const Grid&, double,
                                                                           bool);
template std::pair<OperatorPtr<double>, OperatorPtr<double>> grid_tgv<double>(const Grid&, double,
                                                                              bool);

}  // namespace edgewise
