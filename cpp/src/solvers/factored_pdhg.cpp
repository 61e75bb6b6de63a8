#include "solvers/factored_pdhg.hpp"

#include <cmath>

#include "edgewise/functions/box.hpp"
#include "solvers/certified.hpp"
#include "solvers/dual_term.hpp"
#include "solvers/error_estimate.hpp"
#include "solvers/local_term.hpp"

// The metric is M = diag(stiffness of the data terms) + the sum of A^T diag(sigma) A over the local
// terms, which is all that PDHG needs to converge. It is reviewed ever more rarely.
//
// The dual steps span six decades from cell to cell, which a direct factorisation does not mind.
// A start on half the resolution would save half of the iterations, but only one factorisation in
// four.
namespace edgewise::detail {
namespace {

constexpr double kRelaxation = 1.8;

template <class T>
class FactoredPdhg final : public Method<T> {
 public:
  FactoredPdhg(const Objective<T>& objective, const Start<T>& start,
               FactoredWorkspace<T>& workspace)
      : workspace_(workspace),
        factorisation_(*workspace.factorisation),
        is_cold_(start.memory.empty()),
        x_(starting_point(start, objective.size())),
        next_x_(Buffer<T>::copy_of(x_)),
        x_before_(Buffer<T>::copy_of(x_)),
        pull_(x_.size()),
        data_pull_(x_.size()),
        descent_(x_.size()),
        next_descent_(x_.size()),
        work_(x_.size()),
        stiffness_(x_.size()),
        tau_(x_.size()),
        estimate_(objective, x_) {
    const SurfaceTerms<T> terms(objective);
    cells_ = element_count(terms.cells);
    for (const auto& term : terms.data)
      data_.emplace_back(term, workspace.steps.of(term), start, x_);
    for (const auto& term : terms.penalties) penalties_.emplace_back(term, start);
    if (terms.bounds) {
      bounds_.emplace(*terms.bounds, start);
      Index rows = 0;
      for (const auto& term : data_) rows = std::max(rows, term.op->rows());
      clamped_image_ = Buffer<T>(rows);
    }
    ways_.resize(data_.size());
    sum_adjoints_ = AdjointSum<T>(x_.size(), data_.size());
    set_initial_balance<T>(data_, 0, objective, x_);
    update_stiffness();
    sum_pulls();
  }

  std::string name() const override { return "FactoredPDHG"; }

  void step(Index done) override {
    estimate_.follow(done, next_x_);
    const bool adapts = done == next_review_ && review(done);
    if (adapts) adapt(done);
    if (adapts || !std::exchange(is_factored_, true)) factorise();
    if (adapts) solve(pull_, next_descent_);
    const double relaxation = adapts || has_settled_ ? 1 : kRelaxation;
    relax(x_, next_x_, relaxation);
    relax(descent_, next_descent_, relaxation);
    assign(next_x_, times(1, x_), times(-1, descent_));
    assign(work_, times(1, next_x_), times(has_settled_ ? 0 : -1, descent_));
    const ConstView<T> remainder = has_settled_ ? descent_ : ConstView<T>();
    for (auto& term : penalties_) term.ascend(work_, remainder, relaxation);
    if (bounds_) bounds_->ascend(work_, remainder, relaxation);
    for (auto& term : data_) term.ascend(next_x_, relaxation);
    sum_pulls();
    solve(pull_, next_descent_);
    if (!adapts) return;
    solve(data_pull_, work_);
    force_ = std::sqrt(std::abs(dot(work_, data_pull_)));
  }

  void assess(Progress& progress) override {
    add_terms();
    estimate_.conclude(solution(), std::sqrt(std::abs(dot(next_descent_, pull_))), force_,
                       field_of(stiffness_), progress);
  }

  ConstView<T> solution() const override { return bounds_ ? bounds_->image : next_x_; }
  Index check_interval() const override { return 2; }

  void testify(Evidence<T>& evidence) const {
    for (const auto& term : data_) evidence.add(term, term.next_dual);
    for (const auto& term : penalties_) evidence.add(term, term.next_dual);
    if (bounds_) evidence.add(*bounds_, bounds_->next_dual);
    // Here x converges well ahead of the duals.
    evidence.gap_over_estimate = 15;
  }

  void finish(Result<T>& result) override {
    clamp();
    result.x = std::move(bounds_ ? bounds_->image : next_x_);
    for (auto& term : data_) remember(result, term, std::move(term.next_dual), term.balance);
    for (auto& term : penalties_) remember(result, term, std::move(term.next_dual));
    if (bounds_) remember(result, *bounds_, std::move(bounds_->next_dual));
  }

  void persist(Archive& archive) override {
    archive(data_, penalties_, bounds_, is_cold_, has_settled_, next_review_, adapted_at_, force_,
            x_, next_x_, x_before_, pull_, data_pull_, descent_, next_descent_, estimate_);
    if (archive.reading()) update_stiffness();
  }

 private:
  void sum_pulls() {
    sum_adjoints_(data_, &DualTerm<T>::next_dual, data_pull_);
    const Buffer<T>* sum = &data_pull_;
    for (const auto& term : penalties_) {
      term.op->adjoint(term.next_dual, work_);
      assign(pull_, times(1, *std::exchange(sum, &pull_)), times(1, work_));
    }
    if (bounds_) assign(pull_, times(1, pull_), times(1, bounds_->next_dual));
  }

  /// The iterate meets its bounds only in the limit, so what is judged and returned is clamped.
  void clamp() {
    if (bounds_) bounds_->function->prox(next_x_, {1}, bounds_->image);
  }

  void add_terms() {
    clamp();
    const bool moved = bounds_ && squared_distance(next_x_, field_of(bounds_->image)) > 0;
    // The first comes last, so that its image stays.
    for (Index k = std::ssize(data_); k-- > 0;) {
      const DualTerm<T>& term = data_[k];
      const View<T> image = View<T>(clamped_image_).first(moved ? term.op->rows() : 0);
      if (moved) term.op->apply(solution(), image);
      workspace_.predicted = moved ? image : ConstView<T>(term.next_image);
      estimate_.add_dual(term, workspace_.predicted, term.next_dual);
    }
    for (auto& term : penalties_) {
      term.op->apply(solution(), term.image);
      estimate_.add_dual(term, term.image, term.next_dual);
    }
    if (bounds_) estimate_.add_dual(*bounds_, solution(), bounds_->next_dual);
  }

  /// A cost so small that the present error hides it, in all groups together.
  double negligible_cost() {
    add_terms();
    const double mismatch = estimate_.mismatch();
    const double objective = std::abs(estimate_.take_objective());
    const double force = squared_norm(data_pull_, field_of(tau_));
    const double unbalanced = force > 0 ? squared_norm(pull_, field_of(tau_)) / force : 1;
    if (!(objective > 0 && std::isfinite(objective))) return 0;
    return 0.05 * objective * std::sqrt(std::min(1.0, std::max(mismatch / objective, unbalanced)));
  }

  /// Rebalances the steps and returns true, if a new metric is worth its factorisation.
  bool review(Index done) {
    // The way of x also pays for the penalties' duals, so the data's should be the longer.
    constexpr double kDualShare = 0.5;
    constexpr double kLopsided = 5;
    next_review_ += std::max<Index>(10, done / 4);
    bool is_due = done >= 2 * adapted_at_;
    for (std::size_t k = 0; k < data_.size(); ++k) {
      const double primal =
          squared_distance(next_x_, field_of(x_before_), field_of(data_[k].steps.stiffness));
      ways_[k] = kDualShare * data_[k].travel() / primal;
      is_due |= ways_[k] > kLopsided || ways_[k] < 1 / kLopsided;
    }
    // Relaxed steps keep rounding errors circling, which a heavy penalty charges for.
    constexpr double kRounding = 64 * std::numeric_limits<T>::epsilon();
    has_settled_ = done > 0 && squared_distance(next_x_, field_of(x_before_)) <=
                                   kRounding * kRounding * squared_norm(next_x_);
    copy(next_x_, x_before_);
    return is_due;
  }

  void adapt(Index done) {
    adapted_at_ = done;
    const double slack = negligible_cost() / static_cast<double>(penalties_.size());
    for (std::size_t k = 0; k < data_.size(); ++k) data_[k].rebalance(ways_[k], 0.1);
    update_stiffness();

    // A cold start knows no edges yet, and begins with even, moderate steps. Later the limit is
    // what a factorisation in single precision can tell from rigid.
    const bool blind = done == 0 && is_cold_;
    const double stiffest = (blind ? 20 : 1e6) * unit_;
    const Cliques& cliques = factorisation_.cliques();
    for (std::size_t k = 0; k < penalties_.size(); ++k) {
      const auto groups = static_cast<double>(penalties_[k].sigma.size());
      penalties_[k].fit_steps(blind ? 0 : slack / groups, stiffest / cliques.unit(k),
                              cliques.of(k));
    }
    if (bounds_) fit_bounds_steps(*bounds_);
  }

  /// A bound that acts holds its cell firmly, and one that does not must not slow it.
  void fit_bounds_steps(LocalTerm<T>& term) const {
    constexpr T kHeld = 100;
    constexpr T kFree = 0.03;
    parallel_each(x_.size(), [&](Index i) {
      term.sigma[i] = (term.next_dual[i] != 0 ? kHeld : kFree) * stiffness_[i];
    });
  }

  void update_stiffness() {
    fill(stiffness_, 0);
    for (const auto& term : data_)
      assign(stiffness_, times(1, stiffness_), times(1, term.steps.stiffness));
    unit_ = mean(View<T>(stiffness_).first(cells_));
    // Keeps cells that no ray crosses from running ahead.
    const auto least = static_cast<T>(0.02 * unit_);
    parallel_each(x_.size(), [&](Index i) {
      if (i < cells_) stiffness_[i] += least;
      tau_[i] = 1 / stiffness_[i];
    });
  }

  void factorise() {
    is_factored_ = true;
    for (std::size_t k = 0; k < penalties_.size(); ++k) {
      const View<float> weights = factorisation_.weights(k);
      const double factor = factorisation_.cliques().unit(k) / unit_;
      parallel_each(std::ssize(weights), [&](Index i) {
        weights[i] = static_cast<float>(factor * penalties_[k].sigma[i]);
      });
    }
    const View<float> diagonal = factorisation_.diagonal();
    parallel_each(x_.size(), [&](Index i) {
      diagonal[i] = static_cast<float>((stiffness_[i] + (bounds_ ? bounds_->sigma[i] : 0)) / unit_);
    });
    factorisation_.factorise();
  }

  void solve(ConstView<T> pull, View<T> descent) {
    double size = unit_;
    if constexpr (sizeof(T) > sizeof(float))
      size = std::sqrt(squared_norm(pull) / static_cast<double>(x_.size()));
    factorisation_.solve<T>(size > 0 ? 1 / size : 1, pull, size / unit_, descent);
  }

  FactoredWorkspace<T>& workspace_;
  GridCholesky& factorisation_;
  std::vector<DualTerm<T>> data_;
  std::vector<LocalTerm<T>> penalties_;
  std::optional<LocalTerm<T>> bounds_;
  Index cells_ = 0;
  Index next_review_ = 0;
  Index adapted_at_ = 0;
  /// For each data term, the squared way of its dual over that of x since the last review.
  std::vector<double> ways_;
  bool is_factored_ = false;
  /// True while x moves by little more than its rounding.
  bool has_settled_ = false;
  bool is_cold_;
  /// The typical stiffness, by which the factored metric is divided.
  double unit_ = 1;
  /// The norm of the data's pull in the inverse metric, when that was last changed.
  double force_ = 0;
  Buffer<T> x_;
  Buffer<T> next_x_;
  Buffer<T> x_before_;
  /// The sum of A^T next_dual over all terms, and over the data terms.
  Buffer<T> pull_;
  Buffer<T> data_pull_;
  /// The inverse metric times the pull.
  Buffer<T> descent_;
  Buffer<T> next_descent_;
  Buffer<T> work_;
  Buffer<T> clamped_image_;
  Buffer<T> stiffness_;
  Buffer<T> tau_;
  AdjointSum<T> sum_adjoints_;
  ErrorEstimate<T> estimate_;
};

}  // namespace

template <class T>
Result<T> factored_pdhg(const Objective<T>& objective, const Options<T>& options,
                        const Start<T>& start, FactoredWorkspace<T>& workspace) {
  return run_certifiable<FactoredPdhg<T>>(options, objective, start, workspace);
}

template Result<float> factored_pdhg(const Objective<float>&, const Options<float>&,
                                     const Start<float>&, FactoredWorkspace<float>&);
template Result<double> factored_pdhg(const Objective<double>&, const Options<double>&,
                                      const Start<double>&, FactoredWorkspace<double>&);

}  // namespace edgewise::detail
