#include "edgewise/functions/group_norm.hpp"
#include "edgewise/operators/dense_matrix.hpp"
#include "edgewise/operators/sparse_matrix.hpp"
#include "models/lasso.hpp"
#include "models/lasso/lasso_engine.hpp"
#include "solvers/terms.hpp"

namespace edgewise::sparse::detail {
namespace {

/// Beyond this many entries, the memory for a copy of the matrix matters more than the speed.
constexpr double kMostCopiedEntries = 2.5e8;

/// The two terms as a plain lasso in double, with all weights folded into the matrix.
template <class T>
class FoldedLasso {
 public:
  FoldedLasso(const PlacedTerm<T>& misfit, const PlacedTerm<T>& penalty)
      : misfit(misfit),
        penalty(penalty),
        roots(misfit.op->rows()),
        prices(misfit.op->columns()),
        y_(roots.size()) {
    const LeastSquares<T>& squares = *misfit.template function_as<LeastSquares>();
    const Values<T>& weights = penalty.template function_as<GroupNorm>()->weights();
    // Constant factors stay outside, so that a plain matrix needs no copy.
    const double trust = squares.weights().max();
    const double price = weights.max();
    factor = misfit.weight * trust;
    weight = penalty.weight * price / factor;
    for (Index i = 0; i < roots.size(); ++i) {
      roots[i] = std::sqrt(squares.weights()[i] / trust);
      y_[i] = roots[i] * squares.target()[i];
    }
    for (Index j = 0; j < prices.size(); ++j) prices[j] = weights[j] / price;
    const auto* dense = misfit.template op_as<DenseMatrix>();
    matrix_ = dense ? fold(*dense) : fold(*misfit.template op_as<SparseMatrix>());
  }

  System system() const { return {matrix_, y_}; }

  PlacedTerm<T> misfit;
  PlacedTerm<T> penalty;
  /// The factors on the rows and on the entries of x.
  Vector roots;
  Vector prices;
  /// The objective over that of the plain lasso, and the weight in the latter.
  double factor;
  double weight;

 private:
  Matrix fold(const DenseMatrix<T>& dense) {
    const Index rows = dense.rows();
    const Index columns = dense.columns();
    const ConstView<T> given = dense.entries();
    if constexpr (std::is_same_v<T, double>) {
      if (range_of(roots).least == 1 && range_of(prices).least == 1)
        return Matrix::dense(rows, columns, given);
    }
    entries_ = Vector::unfilled(rows * columns);
    parallel_each(
        rows,
        [&](Index i) {
          for (Index j = 0; j < columns; ++j)
            entries_[i * columns + j] = roots[i] * given[i * columns + j] / prices[j];
        },
        columns);
    return Matrix::dense(rows, columns, entries_);
  }

  Matrix fold(const SparseMatrix<T>& stored) {
    std::vector<SparseEntry> row;
    const auto for_entries = [&](const auto& visit) {
      for (Index i = 0; i < stored.rows(); ++i, row.clear()) {
        stored.read_row(i, row);
        for (const SparseEntry& entry : row) visit(i, entry.column, entry.value);
      }
    };
    starts_ = Buffer<Index>(stored.columns() + 1);
    for_entries([&](Index /*i*/, Index j, double /*value*/) { ++starts_[j + 1]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    entries_ = Vector(starts_[stored.columns()]);
    places_ = Buffer<std::int32_t>(entries_.size());
    auto next = Buffer<Index>::copy_of(starts_);
    for_entries([&](Index i, Index j, double value) {
      // A row may list a column more than once.
      if (next[j] == starts_[j] || places_[next[j] - 1] != i)
        places_[next[j]++] = static_cast<std::int32_t>(i);
      entries_[next[j] - 1] += roots[i] * value / prices[j];
    });
    return Matrix::compressed(stored.rows(), entries_, places_, starts_);
  }

  Vector y_;
  Vector entries_;
  Buffer<std::int32_t> places_;
  Buffer<Index> starts_;
  Matrix matrix_{};
};

/// True for a large, wide system whose weight is so small that the support will fill the rows. Its
/// columns are then nearly dependent, and working sets take 5 to 40 times as long as PDHG.
template <class T>
bool nearly_interpolates(const PlacedTerm<T>& misfit, const PlacedTerm<T>& penalty) {
  const Operator<T>& op = *misfit.op;
  if (op.columns() <= op.rows() || op.cost() < 1e5) return false;
  Buffer<T> force(op.rows());
  Buffer<T> pull(op.columns());
  misfit.function->gradient(force, force);
  op.adjoint(force, pull);
  const Values<T>& prices = penalty.template function_as<GroupNorm>()->weights();
  for (Index j = 0; j < pull.size(); ++j) {
    if (penalty.weight * prices[j] < 5e-4 * misfit.weight * std::abs(pull[j])) return true;
  }
  return false;
}

/// Reports on x as the caller gets it: in its own units and precision.
template <class T>
class ObjectiveLasso final : public Method<T> {
 public:
  ObjectiveLasso(const PlacedTerm<T>& misfit, const PlacedTerm<T>& penalty, const Start<T>& start,
                 double tol)
      : problem_(misfit, penalty),
        x_(starting_point(start, problem_.prices.size())),
        folded_(x_.size()),
        image_(problem_.roots.size()),
        tol_(tol),
        lasso_(problem_.system(), problem_.weight, start.x.empty() ? Start<double>() : fold_x(),
               tol) {}

  std::string name() const override { return lasso_.name(); }
  void step(Index done) override { lasso_.step(done); }
  Index check_interval() const override { return 1; }
  bool has_stalled() const override { return lasso_.has_stalled() || is_rounded_off_; }
  ConstView<T> solution() const override { return x_; }
  void persist(Archive& archive) override { archive(lasso_, x_); }

  void assess(Progress& progress) override {
    lasso_.assess(progress);
    const Fit& fit = lasso_.fit();
    for (Index j = 0; j < x_.size(); ++j) x_[j] = static_cast<T>(fit.x[j] / problem_.prices[j]);
    if constexpr (std::is_same_v<T, float>) {
      const double unrounded = progress.residual;
      const double bound = progress.objective * (1 - unrounded);
      if (unrounded <= tol_ || unrounded < 1e-3) {
        fit.matrix.apply(fold_x().x, image_);
        progress.objective = squared_distance(image_, field_of(fit.target)) / 2 +
                             problem_.weight * sum_of_sizes(folded_);
        report_gap(progress.objective, progress.objective - bound, progress);
      }
      is_rounded_off_ = unrounded < tol_ / 100;
    }
    progress.objective *= problem_.factor;
  }

  void finish(Result<T>& result) override {
    if (result.status == Status::kStalled && is_rounded_off_) result.status = Status::kRounding;
    const Fit& fit = lasso_.fit();
    const double share = problem_.factor * fit.feasible_share(problem_.weight);
    Buffer<T> of_misfit(image_.size());
    Buffer<T> of_penalty(x_.size());
    for (Index i = 0; i < image_.size(); ++i)
      of_misfit[i] = static_cast<T>(-share * problem_.roots[i] * fit.residual[i]);
    for (Index j = 0; j < x_.size(); ++j)
      of_penalty[j] = static_cast<T>(share * problem_.prices[j] * fit.correlations[j]);
    remember(result, problem_.misfit, std::move(of_misfit));
    remember(result, problem_.penalty, std::move(of_penalty));
    result.x = std::move(x_);
  }

 private:
  Start<double> fold_x() {
    for (Index j = 0; j < x_.size(); ++j) folded_[j] = x_[j] * problem_.prices[j];
    return folded_;
  }

  FoldedLasso<T> problem_;
  Buffer<T> x_;
  Vector folded_;
  Vector image_;
  double tol_;
  Lasso lasso_;
  bool is_rounded_off_ = false;
};

}  // namespace
}  // namespace edgewise::sparse::detail

namespace edgewise::detail {

template <class T>
std::optional<Result<T>> solve_as_lasso(const Objective<T>& objective, const Options<T>& options,
                                        const Start<T>& start) {
  const auto counts = [](const Term<T>& term) { return term.weight > 0; };
  if (options.comm != nullptr || std::ranges::count_if(objective.terms(), counts) != 2)
    return std::nullopt;
  TermPool<T> pool(objective);
  const auto misfit = pool.take([](const PlacedTerm<T>& term) {
    return term.is_quadratic() && term.template function_as<LeastSquares>()->weights().max() > 0 &&
           (term.template op_as<DenseMatrix>() || term.template op_as<SparseMatrix>()) &&
           term.op->cost() > 0 && term.op->cost() <= sparse::detail::kMostCopiedEntries;
  });
  const auto penalty = pool.take([](const PlacedTerm<T>& term) {
    const auto* norm = term.template function_as<GroupNorm>();
    return !term.op && norm && norm->components() == 1 && norm->is_homogeneous() &&
           norm->weights().min() > 0;
  });
  if (!misfit || !penalty) return std::nullopt;
  if (!options.certify && sparse::detail::nearly_interpolates(*misfit, *penalty))
    return std::nullopt;
  return run<sparse::detail::ObjectiveLasso<T>>(options, *misfit, *penalty, start, options.tol);
}

template std::optional<Result<float>> solve_as_lasso(const Objective<float>&, const Options<float>&,
                                                     const Start<float>&);
template std::optional<Result<double>> solve_as_lasso(const Objective<double>&,
                                                      const Options<double>&, const Start<double>&);

}  // namespace edgewise::detail
