#include "edgewise/solvers/primal_dual.hpp"

#include "edgewise/solvers/nested_pdhg.hpp"
#include "solvers/certified.hpp"
#include "solvers/parts.hpp"
#include "solvers/scales.hpp"
#include "solvers/suitability.hpp"

namespace edgewise::detail {
namespace {

using enum Algorithm;

/// Algorithm 7 of Chambolle and Pock (2016), with one step for x and one for each term's dual.
/// The duals, their pull and `x_` are a step's result; the `base_` arrays are where it started.
template <class T>
class PrimalDual final : public Method<T> {
 public:
  PrimalDual(const Objective<T>& objective, const Start<T>& start,
             const PrimalDualSettings& settings)
      : settings_(settings),
        leads_with_x_(settings.algorithm == kPdhg || settings.algorithm == kCondatVu),
        x_(starting_point(start, objective.size())),
        base_x_(Buffer<T>::copy_of(x_)),
        x_before_(Buffer<T>::copy_of(x_)),
        pull_(x_.size()),
        descended_(x_.size()),
        work_(x_.size()),
        estimate_(objective, x_) {
    TermPool<T> pool(objective);
    if (settings.accelerate) {
      direct_ = pool.take([](const Term<T>& t) {
        return !t.op && t.function->has_prox() && t.function->strong_convexity() > 0;
      });
      require(direct_.has_value(),
              "acceleration needs a strongly convex term on x itself, such as LeastSquares");
    }
    if (settings.algorithm == kCondatVu || settings.algorithm == kExplicitBregman)
      smooth_ = Parts<T>(pool.take_data(), x_.size());
    if (!direct_) direct_ = pool.take_direct();
    duals_ = Parts<T>(pool.left(), x_.size());
    duals_.recall_duals(start);
    duals_.pull(pull_);
    base_pull_ = Buffer<T>::copy_of(pull_);
    for (const Part<T>& term : duals_)
      bases_.push_back({Buffer<T>::copy_of(term.dual), Buffer<T>::copy_of(term.dual)});
    choose_steps(objective);
  }

  std::string name() const override { return to_string(settings_.algorithm); }

  void step(Index done) override {
    estimate_.follow(done, x_);
    if (adaptive_ && rebalancing_.is_due(done)) rebalance();
    const double rho = settings_.relaxation;
    const double theta = advance_steps(done);
    assign(base_x_, times(leads_with_x_ ? 1 - rho : 0, base_x_),
           times(leads_with_x_ ? rho : 1, x_));
    // Where the dual leads, it is carried one more move ahead.
    const double lead = leads_with_x_ ? rho : rho + 1;
    assign(descended_, times(1, base_x_), times(-tau_ * (1 - lead), base_pull_),
           times(-tau_ * lead, pull_));
    assign(base_pull_, times(1 - rho, base_pull_), times(rho, pull_));
    if (!smooth_.empty()) {
      smooth_.apply(base_x_);
      smooth_.gradient(work_);
      assign(descended_, times(1, descended_), times(-tau_, work_));
    }
    prox_step<T>(direct_, tau_, descended_, x_);

    if (leads_with_x_) assign(work_, times(1 + theta, x_), times(-theta, base_x_));
    duals_.apply(leads_with_x_ ? work_ : x_);
    for (std::size_t k = 0; k < duals_.size(); ++k) {
      Part<T>& term = duals_[k];
      if (rho != 1) assign(bases_[k].dual, times(1 - rho, bases_[k].dual), times(rho, term.dual));
      assign(term.dual, times(1, rho != 1 ? bases_[k].dual : term.dual),
             times(term.step, term.image));
      term.function->prox_conjugate(term.dual, {static_cast<T>(term.step)}, term.weight, term.dual);
    }
    duals_.pull(pull_);
  }

  void assess(Progress& progress) override {
    smooth_.apply(x_);
    duals_.apply(x_);
    smooth_.add_exact(estimate_);
    duals_.add_dual(estimate_);
    if (direct_) estimate_.add_exact(*direct_, x_);
    smooth_.gradient(work_);
    assign(descended_, times(1 / tau_, descended_), times(-1 / tau_, x_), times(1, pull_));
    assign(descended_, times(1, descended_), times(1, work_));
    const double force = (duals_.empty() ? smooth_ : duals_).force(work_);
    conclude<T>(estimate_, x_, descended_, force, tau_, progress);
  }

  ConstView<T> solution() const override { return x_; }
  Index check_interval() const override { return 20; }

  void testify(Evidence<T>& evidence) const {
    for (const Part<T>& term : duals_) evidence.add(term, term.dual);
  }

  void finish(Result<T>& result) override {
    result.x = std::move(x_);
    duals_.remember_duals(result);
  }

  void persist(Archive& archive) override {
    for (Base& base : bases_) archive(base.dual, base.dual_before);
    archive(duals_, rebalancing_, tau_, x_, base_x_, x_before_, pull_, base_pull_, descended_,
            estimate_);
  }

 private:
  struct Base {
    Buffer<T> dual;
    Buffer<T> dual_before;
  };

  void choose_steps(const Objective<T>& objective) {
    lipschitz_ = smooth_.lipschitz();
    const double stiffness = natural_stiffness<T>(objective, x_);
    adaptive_ = !settings_.tau && !settings_.sigma && !settings_.accelerate && !duals_.empty();
    if (adaptive_) {
      for (Part<T>& term : duals_) term.step = stiffness / std::max(term.squared_gain(), 1e-300);
      return fit_primal_step();
    }
    const double gain = duals_.squared_gain();
    // The gradient step may be twice as long where x leads.
    const double share = leads_with_x_ && !settings_.accelerate ? lipschitz_ / 2 : lipschitz_;
    const char* condition = share < lipschitz_ ? "0 < tau < 1 / (L / 2 + sigma |A|^2)"
                            : share > 0        ? "0 < tau < 1 / (L + sigma |A|^2)"
                                               : "0 < tau < 1 / (sigma |A|^2)";
    double sigma = settings_.sigma ? checked_step(settings_.sigma, 1, kInfinity,
                                                  settings_.algorithm, "0 < sigma < infinity")
                                   : stiffness / std::max(gain, 1e-300);
    if (!settings_.sigma && settings_.tau)
      sigma = 0.99 * std::max(1 / *settings_.tau - share, 1e-300) / std::max(gain, 1e-300);
    if (settings_.accelerate && direct_) {
      convexity_ = direct_->weight * direct_->function->strong_convexity();
      double dual_convexity = kInfinity;
      for (const Part<T>& term : duals_)
        dual_convexity = std::min(dual_convexity, 1 / (term.weight * term.function->lipschitz()));
      linear_rate_ = dual_convexity > 0 && !duals_.empty() && !settings_.tau && !settings_.sigma;
      if (linear_rate_) sigma = std::sqrt(convexity_ / (dual_convexity * gain));
    }
    tau_ = checked_step(settings_.tau, 0.99, 1 / (share + sigma * gain), settings_.algorithm,
                        condition);
    for (Part<T>& term : duals_) term.step = sigma;
    check_relaxation(sigma * gain);
  }

  void fit_primal_step() {
    double coupling = 0;
    for (const Part<T>& term : duals_) coupling += term.step * term.squared_gain();
    tau_ = 0.99 / (lipschitz_ + coupling);
    check_relaxation(coupling);
  }

  void check_relaxation(double coupling) const {
    const double rho = settings_.relaxation;
    if (rho == 1) return;
    require(!settings_.accelerate, "acceleration takes no relaxation");
    require(leads_with_x_ || (rho > 0 && rho < 1), name(), " needs 0 < relaxation <= 1, not ", rho);
    const double limit = lipschitz_ > 0 ? 2 - tau_ * lipschitz_ / (2 * (1 - tau_ * coupling)) : 2;
    require(rho > 0 && rho < limit, name(),
            " needs 0 < relaxation < 2 - tau L / (2 - 2 tau sigma |A|^2) = ", limit, ", not ", rho);
  }

  /// Returns the extrapolation of x.
  double advance_steps(Index done) {
    if (convexity_ == 0) return 1;
    if (linear_rate_) return 1 / (1 + convexity_ * tau_);
    if (done > 0) tau_ /= std::sqrt(1 + convexity_ * tau_);
    const double theta = 1 / std::sqrt(1 + convexity_ * tau_);
    for (Part<T>& term : duals_) term.step /= theta;
    return theta;
  }

  void rebalance() {
    const double way = travel(x_, x_before_);
    for (std::size_t k = 0; k < duals_.size(); ++k) {
      Part<T>& term = duals_[k];
      term.step *= Rebalancing::factor(travel(term.dual, bases_[k].dual_before) / term.step,
                                       term.step * term.squared_gain() * way);
    }
    fit_primal_step();
  }

  PrimalDualSettings settings_;
  bool leads_with_x_;
  bool adaptive_ = false;
  bool linear_rate_ = false;
  Parts<T> smooth_;
  Parts<T> duals_;
  std::optional<PlacedTerm<T>> direct_;
  std::vector<Base> bases_;
  Rebalancing rebalancing_;
  double tau_ = 0;
  double lipschitz_ = 0;
  double convexity_ = 0;
  Buffer<T> x_;
  Buffer<T> base_x_;
  Buffer<T> x_before_;
  Buffer<T> pull_;
  Buffer<T> base_pull_;
  Buffer<T> descended_;
  Buffer<T> work_;
  ErrorEstimate<T> estimate_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> primal_dual(const Objective<T>& objective, const Options<T>& options,
                      const AnyStart<T>& start, const PrimalDualSettings& settings) {
  using enum Algorithm;
  detail::require_member(settings.algorithm,
                         {kPdhg, kCondatVu, kLinearisedAdmm, kExplicitBregman, kPdhgmp});
  detail::require_suitable(settings.algorithm, objective);
  detail::require(
      !settings.accelerate || settings.algorithm == kPdhg || settings.algorithm == kCondatVu,
      "only PDHG and CondatVu accelerate");
  if (!settings.diagonal)
    return detail::run_certifiable<detail::PrimalDual<T>>(options, objective, start, settings);
  detail::require(settings.algorithm == kPdhg && !settings.tau && !settings.sigma &&
                      !settings.accelerate && settings.relaxation == 1,
                  "diagonal PDHG chooses its own steps and relaxation, and does not accelerate");
  Result<T> result = nested_pdhg(objective, options, start, {.inner_steps = 0});
  result.method = to_string(kPdhg);
  return result;
}

template Result<float> primal_dual(const Objective<float>&, const Options<float>&,
                                   const Start<float>&, const PrimalDualSettings&);
template Result<double> primal_dual(const Objective<double>&, const Options<double>&,
                                    const Start<double>&, const PrimalDualSettings&);

}  // namespace edgewise
