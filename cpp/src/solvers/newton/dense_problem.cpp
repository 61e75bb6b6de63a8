#include "solvers/newton/dense_problem.hpp"

#include <cmath>

#include "core/random.hpp"
#include "edgewise/core/interrupt.hpp"
#include "edgewise/functions/box.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/dense_matrix.hpp"
#include "edgewise/operators/sparse_matrix.hpp"
#include "functions/unshifted.hpp"
#include "solvers/no_solution.hpp"
#include "solvers/terms.hpp"

namespace edgewise::detail {
namespace {

/// Column after column. Rows of weight zero are zero, so that they do not count towards the rank.
template <class T>
Numbers written_out(const PlacedTerm<T>& term) {
  const Index rows = term.function->size();
  const auto* squares = term.template function_as<LeastSquares>();
  Numbers entries(rows * term.unknowns());
  Buffer<T> unit(term.unknowns());
  Buffer<T> image(rows);
  for (Index j = 0; j < unit.size(); ++j) {
    InterruptScope::check();
    unit[j] = 1;
    term.op ? term.op->apply(unit, image) : copy(unit, image);
    unit[j] = 0;
    for (Index i = 0; i < rows; ++i)
      entries[j * rows + i] = squares && squares->weights()[i] == 0 ? 0 : image[i];
  }
  return entries;
}

/// How far each row's image moves when all unknowns move by their plausible relative sizes.
Numbers row_reaches(const DenseProblem& problem) {
  std::vector<OperatorPtr<double>> ops;
  ops.reserve(problem.blocks.size());
  for (const auto& block : problem.blocks) ops.push_back(block.op);
  const Numbers sizes = column_sizes(ops, problem.columns);
  Numbers reaches(problem.rows);
  for (Index j = 0; j < problem.columns; ++j) {
    for (Index i = 0; i < problem.rows; ++i)
      reaches[i] += std::pow(problem.column(j)[i] / sizes[j], 2);
  }
  for (double& reach : reaches) reach = std::sqrt(reach);
  return reaches;
}

FunctionPtr<double> centered_at(FunctionPtr<double> f, View<double> center) {
  f = unshifted(f, center);
  const Index size = f->size();
  if (const auto* squares = dynamic_cast<const LeastSquares<double>*>(f.get())) {
    for (Index i = 0; i < size; ++i) center[i] += squares->target()[i];
    return std::make_shared<LeastSquares<double>>(size, 0.0, squares->weights());
  }
  const auto* box = dynamic_cast<const Box<double>*>(f.get());
  if (box == nullptr) return f;
  Numbers lower(size);
  Numbers upper(size);
  for (Index i = 0; i < size; ++i) {
    const double nearest = std::clamp(0.0, box->lower()[i], box->upper()[i]);
    center[i] += nearest;
    lower[i] = box->lower()[i] - nearest;
    upper[i] = box->upper()[i] - nearest;
  }
  return std::make_shared<Box<double>>(size, std::move(lower), std::move(upper));
}

}  // namespace

double DenseProblem::Block::group_norm(ConstView<double> whole, Index group) const {
  double sum = 0;
  for (Index i = offset + group; i < offset + size; i += groups) sum += whole[i] * whole[i];
  return std::sqrt(sum);
}

template <class T>
DenseProblem::DenseProblem(const Objective<T>& given) : columns(given.size()) {
  const TermPool<T> pool(given);
  for (const PlacedTerm<T>& term : pool.left()) rows += term.function->size();
  require_memory(7.0 * sizeof(double) * static_cast<double>(rows * columns), "Newton's method");
  by_columns = Numbers(rows * columns);
  centers = Numbers(rows);
  Index offset = 0;
  for (const PlacedTerm<T>& term : pool.left()) {
    const FunctionPtr<double> f = term.function->in_double();
    const Index size = f->size();
    Numbers entries = written_out(term);
    for (Index j = 0; j < columns; ++j)
      std::copy_n(&entries[j * size], size, &by_columns[j * rows + offset]);
    OperatorPtr<double> op;
    if (term.op)
      op = transposed<double>(
          std::make_shared<DenseMatrix<double>>(columns, size, std::move(entries)));
    objective.add(term.weight, f, op);
    const FunctionPtr<double> centered =
        centered_at(f, View<double>(centers).subspan(offset, size));
    const bool is_exact = !term.op || term.template op_as<DenseMatrix>() ||
                          term.template op_as<SparseMatrix>() || term.template op_as<Gradient>();
    blocks.push_back({{term.weight, centered, op},
                      term.place,
                      offset,
                      size,
                      f->step_groups(),
                      dynamic_cast<const LeastSquares<double>*>(centered.get()),
                      is_exact ? 0 : std::numeric_limits<T>::epsilon()});
    offset += size;
  }
}

void DenseProblem::apply(ConstView<double> x, View<double> image) const {
  kernels::table<double>().vector.dense_columns(by_columns.data(), columns, rows, x.data(),
                                                image.data(), 0, rows);
  assign(image, times(1, image), times(-1, centers));
}

void DenseProblem::apply_absolute(ConstView<double> x, View<double> image) const {
  fill(image, 0);
  for (Index j = 0; j < columns; ++j) {
    for (Index i = 0; i < rows; ++i) image[i] += std::abs(column(j)[i] * x[j]);
  }
}

Numbers DenseProblem::first_steps(ConstView<double> x) const {
  const Numbers reaches = row_reaches(*this);
  Numbers image(rows);
  Numbers best(rows);
  apply(x, image);
  // The way to the farthest of the terms' own minimisers.
  double way = 0;
  for (const Block& block : blocks) {
    const double reach = std::sqrt(squared_norm(block.of(reaches)));
    const bool has_minimum = block.function->conjugate(Numbers(block.size), 1) < kInfinity;
    block.function->prox(block.of(image), {has_minimum ? 1e12 : kVanishingStep<double>},
                         block.of(best));
    const double own =
        std::sqrt(squared_distance(block.of(image), field_of(block.of(best)))) / reach;
    // A term without a minimiser tells of a distance only from outside its domain.
    const bool tells = has_minimum || block.function->value(block.of(image)) == kInfinity;
    if (tells && std::isfinite(own)) way = std::max(way, own);
  }
  if (way == 0) way = 1;

  // What each term costs that far from its minimiser.
  std::vector<double> energies;
  double least = kInfinity;
  for (const Block& block : blocks) {
    for (Index i = block.offset; i < block.offset + block.size; ++i)
      image[i] = best[i] + way * reaches[i] * (0.2 + hashed_uniform(i));
    const double rise =
        std::abs(block.function->value(block.of(image)) - block.function->value(block.of(best)));
    energies.push_back(rise > 0 ? block.weight * rise : kInfinity);
    least = std::min(least, energies.back());
  }
  Numbers steps(rows);
  for (std::size_t k = 0; k < blocks.size(); ++k) {
    const Block& block = blocks[k];
    const double energy = energies[k] < kInfinity ? energies[k] : least < kInfinity ? least : 1;
    for (Index group = 0; group < block.groups; ++group) {
      const double reach = block.group_norm(reaches, group);
      double step =
          energy / static_cast<double>(block.groups) / std::pow(way * (reach > 0 ? reach : 1), 2);
      if (block.squares && block.squares->weights()[group] > 0)
        step = block.weight * block.squares->weights()[group];
      for (Index i = group; i < block.size; i += block.groups) steps[block.offset + i] = step;
    }
  }
  return steps;
}

template DenseProblem::DenseProblem(const Objective<float>&);
template DenseProblem::DenseProblem(const Objective<double>&);

}  // namespace edgewise::detail
