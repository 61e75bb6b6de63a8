#include "models/lasso/columns.hpp"

#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/dense_matrix.hpp"

namespace edgewise::sparse::detail {
namespace {

OperatorPtr<double> whole_of(const Matrix& a) {
  if (a.op) return a.op;
  if (a.starts.empty()) {
    const Values<double> entries(a.entries);
    return a.by_columns ? transposed<double>(
                              std::make_shared<DenseMatrix<double>>(a.columns, a.rows, entries))
                        : std::make_shared<DenseMatrix<double>>(a.rows, a.columns, entries);
  }
  require(a.starts.front() == 0 && std::ranges::is_sorted(a.starts) &&
              a.starts.back() == std::ssize(a.entries) && a.places.size() == a.entries.size(),
          "the columns' starts do not match the entries");
  std::uint32_t highest = 0;
  for (const std::int32_t place : a.places)
    highest = std::max(highest, static_cast<std::uint32_t>(place));
  require(highest < a.rows, "an entry lies outside the ", a.rows, " rows");
  return nullptr;
}

}  // namespace

Columns::Columns(const Matrix& matrix)
    : Operator<double>({matrix.rows}, {matrix.columns}),
      matrix_(matrix),
      whole_(whole_of(matrix)),
      dense_(whole_ ? matrix.columns : 0),
      squared_norms_(matrix.columns, -1),
      partial_sums_((kGroups - 1) * matrix.rows) {}

Index Columns::column_cost() const {
  return is_compressed() ? 4 * std::ssize(matrix_.entries) / columns() + 8 : rows() / 2 + 8;
}

void Columns::apply(ConstView<double> x, View<double> y) const {
  if (whole_) return whole_->apply(x, y);
  fill(y, 0);
  for (Index j = 0; j < columns(); ++j) {
    if (x[j] != 0) add(j, x[j], y.data());
  }
}

void Columns::adjoint(ConstView<double> y, View<double> x) const {
  if (whole_) return whole_->adjoint(y, x);
  parallel_each(columns(), [&](Index j) { x[j] = dot(j, y.data()); }, column_cost());
}

void Columns::prepare(ConstView<Index> chosen) {
  const auto is_new = [&](Index j) { return squared_norms_[j] < 0; };
  if (std::ranges::none_of(chosen, is_new)) return;
  std::vector<Index> added;
  std::ranges::copy_if(chosen, std::back_inserter(added), is_new);
  const Index count = std::ssize(added);
  if (matrix_.by_columns) {
    for (Index k = 0; whole_ && k < count; ++k)
      dense_[added[k]] = &matrix_.entries[added[k] * rows()];
  } else {
    require_memory(8.0 * static_cast<double>(count * rows()), "the chosen columns");
    double* block = copies_.emplace_back(Vector::unfilled(count * rows())).data();
    Vector unit(matrix_.op ? columns() : 0);
    for (Index k = 0; k < count; ++k) {
      dense_[added[k]] = block + k * rows();
      if (!matrix_.op) continue;
      unit[added[k]] = 1;
      matrix_.op->apply(unit, View<double>(block + k * rows(), rows()));
      unit[added[k]] = 0;
    }
    // Eight rows at a time fill whole cache lines of the copies.
    parallel_each(
        matrix_.op ? 0 : ceil_div(rows(), 8),
        [&](Index band) {
          const Index end = std::min(8 * band + 8, rows());
          for (Index k = 0; k < count; ++k) {
            for (Index i = 8 * band; i < end; ++i)
              block[k * rows() + i] = matrix_.entries[i * columns() + added[k]];
          }
        },
        64 * count);
  }
  parallel_each(
      count,
      [&](Index k) {
        const Index j = added[k];
        const double* entries = whole_ ? dense_[j] : matrix_.entries.data() + matrix_.starts[j];
        squared_norms_[j] = kernel_.dot(
            entries, entries, 0, whole_ ? rows() : matrix_.starts[j + 1] - matrix_.starts[j]);
      },
      column_cost());
}

double Columns::dot(Index j, const double* v) const {
  if (whole_) return kernel_.dot(dense_[j], v, 0, rows());
  double sum = 0;
  for (Index k = matrix_.starts[j]; k < matrix_.starts[j + 1]; ++k)
    sum += matrix_.entries[k] * v[matrix_.places[k]];
  return sum;
}

void Columns::add(Index j, double factor, double* v) const {
  if (whole_) return kernel_.combine({{1}, v}, {{factor}, dense_[j]}, {}, v, 0, rows());
  for (Index k = matrix_.starts[j]; k < matrix_.starts[j + 1]; ++k)
    v[matrix_.places[k]] += factor * matrix_.entries[k];
}

void Columns::dots(ConstView<Index> chosen, ConstView<double> v, View<double> out) const {
  parallel_each(
      std::ssize(chosen), [&](Index k) { out[k] = dot(chosen[k], v.data()); }, column_cost());
}

// Fixed groups keep the sum independent of the threads, and each column in one thread's cache.
void Columns::combine(ConstView<Index> chosen, ConstView<double> factors, View<double> out) const {
  const Index count = std::ssize(chosen);
  const Index groups = count * column_cost() > std::max<Index>(16384, 16 * rows()) ? kGroups : 1;
  parallel_for(groups, [&](Index group) {
    double* sum = group == 0 ? out.data() : &partial_sums_[(group - 1) * rows()];
    std::fill_n(sum, rows(), 0);
    for (Index k = count * group / groups; k < count * (group + 1) / groups; ++k) {
      if (factors[k] != 0) add(chosen[k], factors[k], sum);
    }
  });
  for (Index group = 1; group < groups; ++group)
    kernel_.combine({{1}, out.data()}, {{1}, &partial_sums_[(group - 1) * rows()]}, {}, out.data(),
                    0, rows());
}

}  // namespace edgewise::sparse::detail
