#pragma once

#include "edgewise/solvers/nested_pdhg.hpp"
#include "edgewise/sparse/system.hpp"

// Each convex problem stops on a true duality gap. Under a constraint, `gap` also covers how far it
// is broken: relative to the radius or, if that is zero, to the norm of y.
namespace edgewise::sparse {

/// Minimises |A x - y|^2 / 2 + weight * |x|_1, on working sets of columns if A has any to give and
/// by FISTA otherwise.
Result<double> lasso(const System& system, double weight, const Options<double>& options = {},
                     const Start<double>& start = {});

/// Minimises |x|_1 subject to |A x - y| <= radius, by a sequence of lasso problems. Throws
/// InvalidArgument if no x comes that close.
Result<double> bpdn(const System& system, double radius, const Options<double>& options = {},
                    const Start<double>& start = {});

/// Minimises |x|_1 subject to A x = y: by the homotopy method if A is small, and otherwise as
/// `bpdn`.
Result<double> basis_pursuit(const System& system, const Options<double>& options = {});

struct PathSettings {
  /// The path ends at this weight.
  double weight = 0;
  /// If given, the problem is that of `bpdn`, and the path ends where the residual is this small.
  std::optional<double> radius = std::nullopt;
  /// Least angle regression, which never drops a column and so may leave the lasso's path.
  bool lars = false;
};

struct Path {
  /// The falling weights at which the path bends, and the nonzeros of x there.
  std::vector<double> weights;
  std::vector<std::vector<SparseEntry>> solutions;
  Result<double> result;
};

/// Follows the lasso's solution from the weight at which it is zero. An iteration is one event.
Path homotopy(const System& system, const PathSettings& settings = {},
              const Options<double>& options = {});

struct IrlsSettings {
  /// The exponent, above 0 and at most 1. Below 1 the problem is not convex and has no gap.
  double power = 1;
  /// A bound on the number of nonzeros, which sets the smoothing; by default half the rows.
  std::optional<Index> sparsity = std::nullopt;
};

/// Minimises the sum of |x|^power subject to A x = y, by iteratively reweighted least squares.
Result<double> irls(const System& system, const IrlsSettings& settings = {},
                    const Options<double>& options = {});

/// Iterative hard thresholding, for the least |A x - y|^2 / 2 with at most `sparsity` nonzeros.
Result<double> hard_thresholding(const System& system, Index sparsity,
                                 const Options<double>& options = {},
                                 const Start<double>& start = {});

/// Projected steepest descent, for the least |A x - y|^2 / 2 with |x|_1 <= radius.
Result<double> projected_descent(const System& system, double radius,
                                 const Options<double>& options = {},
                                 const Start<double>& start = {});

/// The lasso by soft thresholding, with a threshold that approaches the weight by `rate` per step.
Result<double> decreasing_ista(const System& system, double weight, double rate = 0.9,
                               const Options<double>& options = {},
                               const Start<double>& start = {});

/// The lasso by `inner_steps` of soft thresholding on each run of columns.
Result<double> decomposed_lasso(const System& system, double weight,
                                const Subdomains& subdomains = {}, Index inner_steps = 8,
                                const Options<double>& options = {},
                                const Start<double>& start = {});

}  // namespace edgewise::sparse
