#include "edgewise/operators/algebra.hpp"
#include "edgewise/sparse/recovery.hpp"
#include "models/lasso/fit.hpp"
#include "operators/cholesky.hpp"
#include "solvers/linear_descent.hpp"

namespace edgewise::sparse {
namespace detail {
namespace {

/// Fornasier's algorithm 1: x = D A^T v, where (A D A^T) v = y and D = (x^2 + epsilon^2)^(1 - power
/// / 2).
class Irls final : public FitMethod {
 public:
  Irls(const System& system, const IrlsSettings& settings, double tol)
      : FitMethod(system),
        power_(settings.power),
        tol_(tol),
        sparsity_(std::min(settings.sparsity.value_or(system.matrix.rows / 2), fit_.x.size() - 1)),
        ease_(fit_.x.size(), 1),
        work_(fit_.x.size()),
        pull_(fit_.x.size()),
        dual_(fit_.residual.size()),
        linear_(dual_.size()) {
    require(power_ > 0 && power_ <= 1, "IRLS needs 0 < power <= 1, not ", power_);
    require(sparsity_ >= 0, "sparsity must not be negative");
    const Index rows = dual_.size();
    if (rows > 2000 || rows * fit_.x.size() > 30'000'000) {
      linear_.add(transposed(OperatorPtr<double>(OperatorPtr<double>(), &fit_.matrix)),
                  field_of(ease_));
      return;
    }
    entries_ = Vector(rows * fit_.x.size());
    eased_ = Vector(entries_.size());
    gram_ = Vector(rows * rows);
    for (Index i = 0; i < rows; ++i) {
      dual_[i] = 1;
      fit_.matrix.adjoint(dual_, View<double>(entries_).subspan(i * fit_.x.size(), fit_.x.size()));
      dual_[i] = 0;
    }
  }

  std::string name() const override { return "IRLS"; }

  void step(Index done) override {
    if (done > 0) reweight(done);
    entries_.empty() ? solve_iteratively() : solve_directly();
    fit_.matrix.adjoint(dual_, pull_);
    assign(work_, times(field_of(ease_), pull_));
    // Below a power of 1 the rate is superlinear, so this move exceeds the error that is left.
    move_ = std::sqrt(squared_distance(work_, field_of(fit_.x)) /
                      std::max(squared_norm(work_), 1e-300));
    copy(work_, fit_.x);
    // What the smoothing leaves of the zeros would count for much in a low power.
    if (power_ < 1 && epsilon_ <= std::max(tol_ * largest_size(fit_.x), floor()))
      std::ranges::replace_if(fit_.x, [&](double entry) { return std::abs(entry) < epsilon_; }, 0);
    fit_.refresh();
    const double misfit = std::sqrt(squared_norm(fit_.residual));
    require(done > 0 || entries_.empty() || misfit <= std::max(tol_, 1e-6) * fit_.data_norm,
            "A x = y has no solution, or its rows are too nearly dependent for IRLS");
  }

  void assess(Progress& progress) override {
    const double misfit = std::sqrt(squared_norm(fit_.residual));
    if (power_ == 1) return fit_.report_pursuit(0, misfit, dual_, pull_, progress);
    progress.objective = parallel_total(
        fit_.x.size(), [&](Index j) { return std::pow(std::abs(fit_.x[j]), power_); });
    progress.residual =
        misfit + progress.objective == 0
            ? 0
            : std::max({move_, misfit / fit_.data_norm, epsilon_ / largest_size(fit_.x)});
  }

  Index check_interval() const override { return 1; }
  bool has_stalled() const override { return tol_ > 0 && epsilon_ <= floor() && move_ < 1e-14; }
  void persist(Archive& archive) override { archive(fit_, dual_, pull_, ease_, epsilon_, move_); }

 private:
  /// Smaller values would only make the system singular.
  double floor() const { return std::pow(1e-15, 1 / (2 - power_)) * largest_size(fit_.x); }

  void reweight(Index done) {
    std::ranges::transform(fit_.x, work_.begin(), [](double entry) { return std::abs(entry); });
    std::ranges::nth_element(work_, work_.begin() + sparsity_, std::greater());
    // The first steps are convex, which leads a lower power into the right basin.
    const double power = done < 10 ? 1 : power_;
    // With the convex rule's tiny epsilon, a lower power would get stuck at the wrong support.
    const double by_tail = work_[sparsity_] / (power_ < 1 ? 3 : static_cast<double>(work_.size()));
    // If the solution has more nonzeros than were allowed for, that rule alone would stop short.
    const bool settled = move_ * largest_size(fit_.x) < 0.1 * epsilon_;
    epsilon_ = std::max(std::min(settled ? epsilon_ / 2 : epsilon_, by_tail), floor());
    parallel_each(
        ease_.size(),
        [&](Index j) { ease_[j] = std::pow(std::hypot(fit_.x[j], epsilon_), 2 - power); }, 20);
  }

  void solve_directly() {
    const Index rows = dual_.size();
    const Index columns = ease_.size();
    const auto& vector = kernels::table<double>().vector;
    vector.transpose(entries_.data(), columns, rows, columns, eased_.data(), rows);
    parallel_each(
        columns,
        [&](Index j) {
          vector.combine({{ease_[j]}, &eased_[j * rows]}, {}, {}, &eased_[j * rows], 0, rows);
        },
        rows);
    constexpr Index kBand = 48;
    constexpr Index kDepth = 128;
    parallel_for(
        ceil_div(rows, kBand),
        [&](Index band) {
          const Index end = std::min(rows, (band + 1) * kBand);
          for (Index j = 0; j < columns; j += kDepth) {
            vector.multiply(
                {&entries_[j], columns, 1, &eased_[j * rows], rows, std::min(kDepth, columns - j),
                 end, gram_.data(), rows, 1, j > 0 ? 1.0 : 0.0},
                band * kBand, end);
          }
        },
        Schedule::kFirstFree);
    factor_.clear();
    for (Index i = 0; i < rows; ++i) {
      // A row that depends on the earlier ones adds no equation.
      if (factor_.append(View<double>(gram_).subspan(i * rows), 1e-15) <= 1e-15)
        factor_.append_void();
    }
    copy(fit_.y, dual_);
    factor_.solve(dual_);
  }

  void solve_iteratively() {
    assign(work_, times(field_of(ease_), pull_));
    fit_.matrix.apply(work_, linear_.slope());
    assign(linear_.slope(), times(1, linear_.slope()), times(-1, fit_.y));
    linear_.solve(dual_, 10 * dual_.size(), 1e-4);
  }

  double power_;
  double tol_;
  Index sparsity_;
  double epsilon_ = kInfinity;
  double move_ = 1;
  /// The diagonal of D.
  Vector ease_;
  Vector work_;
  Vector pull_;
  Vector dual_;
  /// A, D A^T and their product, for a system that is small enough to factorise.
  Vector entries_;
  Vector eased_;
  Vector gram_;
  Cholesky factor_;
  LinearDescent<double> linear_;
};

}  // namespace
}  // namespace detail

Result<double> irls(const System& system, const IrlsSettings& settings,
                    const Options<double>& options) {
  return detail::run<detail::Irls>(options, system, settings, options.tol);
}

}  // namespace edgewise::sparse
