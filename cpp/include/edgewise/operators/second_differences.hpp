#pragma once

#include "edgewise/grids/grid.hpp"
#include "edgewise/operators/operator.hpp"

// Second derivatives on grids, times each cell's measure, so that their norms add up to integrals
// at any resolution. Without `metric`, cells count as unit squares or cubes.
namespace edgewise {

/// The entries 00, 11, (22,) then 01, (02, 12) times the root of 2, so that the Euclidean norm over
/// the first axis is the Frobenius norm. They are those of the quadratic that fits a cell's
/// neighbours in its tangent plane, which makes them right across seams. Where the grid ends, the
/// curvature across the border is taken as zero.
template <class T>
OperatorPtr<T> grid_hessian(const Grid& grid, bool metric = true);

/// The trace of that Hessian. Where the grid ends, the slope across the border is taken as zero.
template <class T>
OperatorPtr<T> grid_laplacian(const Grid& grid, bool metric = true);

/// The two operators of total generalised variation on (x, v): D x - v / unit, and the Jacobian of
/// v / unit. Vectors are carried parallel from one cell's frame into the next.
template <class T>
std::pair<OperatorPtr<T>, OperatorPtr<T>> grid_tgv(const Grid& grid, double unit,
                                                   bool metric = true);

/// On an array with d axes, the d * d forward differences of forward differences (Loris and
/// Verhoeven 2012, eq. 28). They are zero where the array ends, so an affine array gives zero.
template <class T>
OperatorPtr<T> array_hessian(const Shape& shape, const std::vector<double>& spacing = {});

/// -D^T D for an array's gradient D: centred second differences, with a reflecting border.
template <class T>
OperatorPtr<T> array_laplacian(const Shape& shape, const std::vector<double>& spacing = {});

/// Maps an array x and a field v to (D x - v, alpha D v), with the border of `array_hessian`.
template <class T>
OperatorPtr<T> array_tgv(const Shape& shape, double alpha = 1);

}  // namespace edgewise
