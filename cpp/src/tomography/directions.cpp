#include "tomography/directions.hpp"

#include "core/parallel.hpp"
#include "edgewise/core/interrupt.hpp"
#include "tomography/tracing.hpp"

namespace edgewise::tomography {
namespace detail {

using namespace edgewise::detail;

namespace {

/// cos 2u and sin 2u, for the angle u of a direction from the first axis.
std::array<double, 2> doubled_angle(double first, double second) {
  const double size = first * first + second * second;
  if (size == 0) return {};
  return {(first * first - second * second) / size, 2 * first * second / size};
}

}  // namespace

Directions::Directions(const Grid& grid, const Routes& routes)
    : grid_(grid), routes_(routes), centers_(grid.geographic() ? grid.size() : 0) {
  parallel_each(
      std::ssize(centers_), [&](Index cell) { centers_[cell] = unit_vector(grid.center(cell)); },
      50);
}

RowSource Directions::rows(ConstView<Index> block_of, Index blocks) const {
  return [=, this, trace = tracer(grid_, routes_)](Index row, std::vector<SparseEntry>& entries) {
    thread_local std::vector<Segment> segments;
    segments.clear();
    trace(row, segments);
    const auto& [from, to] = routes_.ends[row];
    const double along = to[0] - from[0];
    const double across = to[1] - from[1];
    std::array<double, 2> factors = grid_.dimensions() == 3
                                        ? doubled_angle(std::hypot(along, across), to[2] - from[2])
                                        : doubled_angle(along, across);
    const Vector3 pole = centers_.empty() ? Vector3{} : cross(unit_vector(from), unit_vector(to));
    Index last = -1;
    for (const Segment& segment : segments) {
      // A great circle's eastward part, times the cosine of the latitude, is constant (Clairaut).
      if (!centers_.empty())
        factors = doubled_angle(cross(pole, centers_[segment.column]).z, pole.z);
      const Index block = block_of.empty() ? segment.column : block_of[segment.column];
      const bool is_new = std::exchange(last, block) != block;
      for (Index k = 0; is_new && k < components(); ++k) entries.push_back({k * blocks + block, 0});
      for (Index k = 0; k < components(); ++k)
        entries.end()[k - components()].value += factors[k] * segment.value;
    }
  };
}

double Directions::alignment() const {
  const Index cells = grid_.size();
  const RowSource source = rows({}, cells);
  std::vector<double> sums(2 * cells);
  std::vector<SparseEntry> entries;
  for (Index row = 0; row < routes_.size(); ++row) {
    if (row % 1024 == 0) InterruptScope::check();
    entries.clear();
    source(row, entries);
    for (const SparseEntry& entry : entries) sums[entry.column] += entry.value;
  }
  const std::vector<double> lengths = path_integrals(grid_, routes_, std::vector<double>(cells, 1));
  return parallel_total(cells, [&](Index i) { return std::hypot(sums[i], sums[cells + i]); }) /
         parallel_total(routes_.size(), [&](Index row) { return lengths[row]; });
}

}  // namespace detail

std::vector<double> Anisotropy::delays(const Grid& grid, const Routes& routes) const {
  const detail::Directions directions(grid, routes);
  detail::require(std::ssize(coefficients) == directions.components() * grid.size(), "there are ",
                  coefficients.size(), " coefficients of anisotropy for ", grid.size(), " cells");
  std::vector<double> sums(routes.size());
  detail::for_each_ray(directions.rows({}, grid.size()), routes.size(),
                       [&](Index row, const auto& ray) {
                         for (const SparseEntry& entry : ray)
                           sums[row] += entry.value * coefficients[entry.column];
                       });
  return sums;
}

}  // namespace edgewise::tomography
