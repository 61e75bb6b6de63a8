#include "solvers/surface_terms.hpp"

#include <cmath>
#include <set>

#include "edgewise/core/checkpoint.hpp"
#include "edgewise/functions/box.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/operators/gradient.hpp"
#include "operators/unnamed.hpp"

namespace edgewise::detail {
namespace {

template <class T>
const SparseMatrix<T>* sparse_matrix_of(const PlacedTerm<T>& term) {
  return dynamic_cast<const SparseMatrix<T>*>(unnamed(term.op).get());
}

/// The shape of the cells if a term penalises differences over a surface, and otherwise none.
template <class T>
Shape surface_of(const PlacedTerm<T>& term) {
  constexpr Index kMostComponents = 4;
  if (!term.template function_as<LeastSquares>() && !term.template function_as<GroupNorm>())
    return {};
  if (term.function->size() > kMostComponents * term.function->step_groups()) return {};
  if (const auto* gradient = term.template op_as<Gradient>()) {
    const kernels::Stencil<T> stencil = gradient->stencil();
    const bool one_surface = stencil.metric[0] != nullptr || term.op->domain().size() == 2;
    return stencil.axes == 2 && one_surface ? term.op->domain() : Shape{};
  }
  // Second differences are sparse matrices from arrays of cells to arrays of cells.
  if (!sparse_matrix_of(term)) return {};
  Shape cells = term.op->range();
  const Shape& domain = term.op->domain();
  const bool on_cube = cells.size() >= 3 && cells.end()[-3] == 6 && cells.end()[-2] == cells.back();
  const Index axes = on_cube ? 3 : 2;
  if (std::ssize(cells) < axes || std::ssize(cells) > axes + 1 || std::ssize(domain) < axes)
    return {};
  cells.erase(cells.begin(), cells.end() - axes);
  return std::equal(cells.rbegin(), cells.rend(), domain.rbegin()) ? cells : Shape{};
}

template <class T>
GroupedRows grouped_rows(const PlacedTerm<T>& term) {
  const auto rows_of = [&](const auto* op) {
    return GroupedRows{[op](Index row, auto& entries) { op->read_row(row, entries); }, op->rows(),
                       term.function->step_groups()};
  };
  const auto* gradient = term.template op_as<Gradient>();
  return gradient ? rows_of(gradient) : rows_of(sparse_matrix_of(term));
}

/// A ray meets a new line or column of cells at almost every entry, unlike a blur or a dense row.
template <class T>
bool holds_long_rays(const SparseMatrix<T>& matrix, const Shape& cells) {
  const Index samples = std::min<Index>(matrix.rows(), 64);
  Index length = 0;
  Index reach = 0;
  for (Index k = 0; k < samples; ++k) {
    std::vector<SparseEntry> entries;
    matrix.read_row(k * matrix.rows() / samples, entries);
    std::set<Index> lines;
    std::set<Index> columns;
    for (const SparseEntry& entry : entries) {
      lines.insert(entry.column / cells.back());
      columns.insert(entry.column % cells.back());
    }
    length += std::ssize(entries);
    reach += std::ssize(lines) + std::ssize(columns);
  }
  const double shortest = std::max(8.0, 0.1 * std::sqrt(static_cast<double>(element_count(cells))));
  return 2 * reach > length &&
         static_cast<double>(length) >= shortest * static_cast<double>(samples);
}

}  // namespace

template <class T>
SurfaceTerms<T>::SurfaceTerms(const Objective<T>& objective) : unknowns(objective.size()) {
  TermPool<T> pool(objective);
  bounds = pool.take([](const PlacedTerm<T>& t) { return !t.op && t.template function_as<Box>(); });
  penalties = pool.take_all([&](const PlacedTerm<T>& term) {
    if (cells.empty()) cells = surface_of(term);
    return !cells.empty() && surface_of(term) == cells;
  });
  data = pool.left();
}

template <class T>
bool SurfaceTerms<T>::has_long_rays() const {
  return !penalties.empty() && std::ranges::any_of(data, [&](const PlacedTerm<T>& term) {
    const auto* matrix = sparse_matrix_of(term);
    return matrix && holds_long_rays(*matrix, cells);
  });
}

template <class T>
std::unique_ptr<GridCholesky> SurfaceTerms<T>::factorisation(const Options<T>& options) const {
  if (penalties.empty() || data.empty()) return nullptr;
  if (std::ranges::any_of(data, [](const PlacedTerm<T>& term) { return !term.op; })) return nullptr;
  // On a gradient, the inner steps of NestedPDHG are cheaper once the factor is far beyond the
  // cache.
  constexpr Index kLargestForGradient = Index{1} << 18;
  const bool nests = penalties.size() == 1 && penalties[0].template op_as<Gradient>();
  if (nests && unknowns > kLargestForGradient) return nullptr;
  // A job that began in an older format holds states and results of NestedPDHG.
  if (options.checkpoint != nullptr && options.checkpoint->format_version() < 3) return nullptr;
  return penalty_factorisation(options);
}

template <class T>
std::unique_ptr<GridCholesky> SurfaceTerms<T>::penalty_factorisation(
    const Options<T>& options) const {
  // The factor takes about 500 bytes times cells times layers squared.
  constexpr Index kMostLayers = 3;
  constexpr Index kLargest = Index{1} << 22;
  if (penalties.empty()) return nullptr;
  const Index layers = unknowns / element_count(cells);
  if (layers > kMostLayers || unknowns * layers > kLargest) return nullptr;

  std::vector<GroupedRows> operators;
  operators.reserve(penalties.size());
  for (const auto& term : penalties) operators.push_back(grouped_rows(term));
  auto found = std::make_unique<GridCholesky>(cells, unknowns, operators);
  if (!found->is_usable()) return nullptr;
  // A resumed job must choose as it did before, so it is refused if the factor does not fit.
  const bool tight = options.checkpoint == nullptr && 1.5 * found->bytes() > available_memory();
  return sum_over(options.comm, tight ? 1 : 0) > 0 ? nullptr : std::move(found);
}

template struct SurfaceTerms<float>;
template struct SurfaceTerms<double>;

}  // namespace edgewise::detail
