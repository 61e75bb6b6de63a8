#include "edgewise/solvers/nested_pdhg.hpp"

#include <cmath>

#include "edgewise/functions/least_squares.hpp"
#include "solvers/certified.hpp"
#include "solvers/dual_term.hpp"
#include "solvers/gradient_prox.hpp"
#include "solvers/mean_restart.hpp"
#include "solvers/slab_problem.hpp"
#include "solvers/suitability.hpp"

namespace edgewise::detail {
namespace {

// Accelerated inner steps overshoot some modes by up to 15%, and relaxation r amplifies an
// overshoot above (2 - r) / (2 + r). An exact prox allows anything below 2.
constexpr double kNestedRelaxation = 1.45;
constexpr double kExactRelaxation = 1.8;

template <class T>
class NestedPdhg final : public Method<T> {
 public:
  NestedPdhg(const Objective<T>& objective, const Start<T>& start,
             const NestedPdhgSettings& settings, const Options<T>& options)
      : own_(objective, start,
             options.comm && !options.certify && !settings.subdomains && settings.inner_steps != 0),
        x_(starting_point(own_.start, own_.objective.size())),
        next_x_(Buffer<T>::copy_of(x_)),
        x_before_(Buffer<T>::copy_of(x_)),
        pull_(x_.size()),
        next_pull_(x_.size()),
        descended_(x_.size()),
        tau_(x_.size()),
        stiffness_(x_.size()),
        estimate_(objective, x_, slab_) {
    require(settings.inner_steps.value_or(0) >= 0, "inner_steps must not be negative");
    assign_roles(own_.objective, own_.start, settings.inner_steps != 0);
    if (settings.subdomains) {
      if (!inner_) refuse("domain decomposition needs a misfit and a penalty on a Gradient");
      inner_->decompose(*settings.subdomains);
      name_ = "DomainDecomposition";
    }
    if (!settings.inner_steps) usual_inner_steps_ = affordable_inner_steps(objective);
    inner_steps_ = settings.inner_steps.value_or(usual_inner_steps_);
    relaxation_ = inner_ ? kNestedRelaxation : kExactRelaxation;
    if (!slab_.is_whole()) whole_x_ = starting_point(start, objective.size());
    is_watched_ = slab_.total(options.callback ? 1 : 0) > 0;
    set_initial_balance<T>(outer_, direct_ ? curvature(*direct_) : 0, objective, solution());
    update_primal_steps();
    sum_adjoints_(outer_, &DualTerm<T>::dual, pull_);
    copy(pull_, next_pull_);
    if (inner_) return;
    if (outer_.size() == 1 && !direct_) note_lone_force(outer_.front());
    std::vector<View<T>> state = {next_x_};
    for (auto& term : outer_) state.push_back(term.next_dual);
    mean_ = MeanRestart<T>(std::move(state));
  }

  std::string name() const override { return name_; }

  void step(Index done) override {
    estimate_.follow(done, next_x_);
    mean_.sample(done);
    if (done == next_rebalance_) {
      next_rebalance_ += std::max<Index>(5, done / 4);
      if (!inner_) restart_if_circling(done);
      rebalance();
    }
    relax(x_, next_x_, relaxation_);
    relax(pull_, next_pull_, relaxation_);
    assign(descended_, times(1, x_), times(field_of(tau_, -1), pull_));
    if (inner_) {
      slab_.fill_ghosts<T>(descended_);
      inner_->apply(descended_, inner_steps_, next_x_);
      slab_.clear_ghosts<T>(descended_);
    } else if (direct_) {
      direct_->function->prox(descended_, field_of(tau_, direct_->weight), next_x_);
    } else {
      copy(descended_, next_x_);
    }

    for (auto& term : outer_) term.ascend(next_x_, relaxation_);
    sum_adjoints_(outer_, &DualTerm<T>::next_dual, next_pull_);
  }

  void assess(Progress& progress) override {
    add_terms();
    assign(descended_, times(1, descended_), times(-1, next_x_), times(field_of(tau_), next_pull_));
    const double imbalance = std::sqrt(slab_.total(squared_norm(descended_, field_of(stiffness_))));
    // The pulls of several terms cancel in their sum, so the first is measured on its own.
    if (outer_.size() > 1) outer_.front().op->adjoint(outer_.front().next_dual, descended_);
    const double force = std::sqrt(
        slab_.total(squared_norm(outer_.size() > 1 ? descended_ : next_pull_, field_of(tau_))));
    estimate_.conclude(next_x_, imbalance, force, field_of(stiffness_), progress);
    if (is_watched_ && !slab_.is_whole()) slab_.gather<T>(next_x_, whole_x_);
  }

  ConstView<T> solution() const override { return slab_.is_whole() ? next_x_ : whole_x_; }
  Index check_interval() const override { return inner_ ? 5 : 20; }

  void testify(Evidence<T>& evidence) const {
    for (const auto& term : outer_) evidence.add(term, term.next_dual);
    if (inner_) evidence.add(inner_->term(), inner_->dual());
  }

  void finish(Result<T>& result) override {
    result.x = slab_.gathered(std::move(next_x_));
    for (auto& term : outer_) remember(result, term, std::move(term.next_dual), term.balance);
    if (inner_) inner_->finish(result);
  }

  void persist(Archive& archive) override {
    for (auto& term : outer_) archive(term);
    archive(inner_, inner_steps_, least_objective_, next_rebalance_);
    for (Buffer<T>* state : {&x_, &next_x_, &x_before_, &pull_, &next_pull_, &descended_})
      archive(slab_.stored(*state));
    archive(slab_.stored_with_ghosts(tau_), slab_.stored_with_ghosts(stiffness_), estimate_, mean_);
  }

 private:
  void assign_roles(const Objective<T>& objective, const Start<T>& start, bool may_nest) {
    TermPool<T> pool(objective);
    const auto spare = [&] { return pool.left().size() > 1; };  // one term must stay outside
    if (spare())
      direct_ =
          pool.take([](const PlacedTerm<T>& t) { return !t.op && t.template function_as<Box>(); });
    const auto nested = may_nest && spare() ? pool.take(GradientProx<T>::fits) : std::nullopt;
    if (nested)
      inner_.emplace(*nested, direct_ ? direct_->template function_as<Box>() : nullptr, start,
                     slab_);
    if (!nested && !direct_ && spare()) direct_ = pool.take_direct();
    // A long step on a cell that few rays cross leaves the inner steps too much to smooth.
    const double evenness = nested ? 1 : 0;
    for (const auto& left : pool.left()) {
      const PlacedTerm<T> term = left.with_operator();
      outer_.emplace_back(term, DiagonalSteps<T>(term, evenness, slab_), start, x_, slab_);
    }
    sum_adjoints_ = AdjointSum<T>(x_.size(), outer_.size());
  }

  /// A warm dual of a lone kink has cancelled already, so its size must tell the force at stake.
  void note_lone_force(const DualTerm<T>& term) {
    if (term.function->is_smooth()) return;
    const double squared = parallel_total(term.dual.size(), [&](Index i) {
      return double{term.dual[i]} * term.dual[i] / term.steps.sigma[i];
    });
    estimate_.note_force(0.1 * std::sqrt(squared));
  }

  /// The inner error falls with the square of the steps, hence the root of the cost.
  Index affordable_inner_steps(const Objective<T>& objective) const {
    double cost = 0;
    for (const auto& term : outer_) cost += slab_.total(term.op->cost());
    return std::clamp<Index>(
        std::lround(5.5 * std::sqrt(cost / static_cast<double>(objective.size()))), 16, 60);
  }

  /// Longer primal steps damp oscillations less, and each change of steps can feed them.
  bool is_overshooting() {
    if (std::ranges::any_of(outer_,
                            [](const auto& term) { return term.function->is_constraint(); }))
      return false;
    add_terms();
    const double objective = estimate_.take_objective();
    least_objective_ = std::min(least_objective_, objective);
    return objective > least_objective_ + 3 * std::abs(least_objective_);
  }

  void add_terms() {
    for (const auto& term : outer_) estimate_.add_dual(term, term.next_image, term.next_dual);
    if (direct_) estimate_.add_exact(*direct_, next_x_);
    if (!inner_) return;
    slab_.fill_ghosts<T>(next_x_);
    inner_->assess(next_x_, estimate_);
    slab_.clear_ghosts<T>(next_x_);
  }

  void restart_if_circling(Index done) {
    const Field<T> metric = field_of(stiffness_);
    mean_.note_step(relaxation_ * relaxation_ * squared_distance(next_x_, field_of(x_), metric));
    if (!mean_.conclude(squared_distance(next_x_, field_of(x_before_), metric), done,
                        next_rebalance_))
      return;
    for (auto& term : outer_) {
      term.op->apply(next_x_, term.next_image);
      copy(term.next_image, term.image);
      copy(term.next_dual, term.dual);
    }
    sum_adjoints_(outer_, &DualTerm<T>::next_dual, next_pull_);
    copy(next_x_, x_);
    copy(next_pull_, pull_);
  }

  void rebalance() {
    const Field<T> before = field_of(x_before_);
    const double primal_total =
        slab_.total(squared_distance(next_x_, before, field_of(stiffness_)));
    // Together, m accelerated steps reach as far as one step m^2 / 8 times as long.
    const double inner_share =
        inner_ ? 8 * inner_->travel() / std::pow(inner_steps_, 2) / primal_total : 0;
    const double least_factor = is_overshooting() ? 2 : 0.1;
    double outer_share = 0;
    for (auto& term : outer_) {
      const double primal =
          slab_.total(squared_distance(next_x_, before, field_of(term.steps.stiffness)));
      const double dual = term.travel();
      outer_share += dual / primal_total;
      term.rebalance(dual / primal + inner_share, least_factor);
    }
    if (inner_ && usual_inner_steps_ > 0) adapt_inner_steps(inner_share / outer_share);
    copy(next_x_, x_before_);
    update_primal_steps();
  }

  /// Spends inner steps where the penalty's dual is the one that still moves. This also guards
  /// against an inexact prox: its errors keep that dual restless, and so buy more steps.
  void adapt_inner_steps(double inner_over_outer) {
    if (std::isnan(inner_over_outer)) return;
    const double factor = std::clamp(std::pow(inner_over_outer, 0.25), 0.7, 1.4);
    const auto usual = static_cast<double>(usual_inner_steps_);
    inner_steps_ =
        std::lround(std::clamp(factor * static_cast<double>(inner_steps_), usual / 4, 3 * usual));
  }

  void update_primal_steps() {
    fill(stiffness_, 0);
    for (const auto& term : outer_)
      assign(stiffness_, times(1, stiffness_), times(1, term.steps.stiffness));
    if (direct_) share_largest<T>(stiffness_, direct_->function->step_groups());
    slab_.fill_ghosts<T>(stiffness_);
    parallel_each(tau_.size(), [&](Index i) { tau_[i] = 1 / stiffness_[i]; });
    if (inner_) inner_->set_step(tau_);
  }

  SlabProblem<T> own_;
  const Slab& slab_ = own_.slab;
  /// On a slab, the solution at the last check, if any rank has a callback.
  Buffer<T> whole_x_;
  bool is_watched_ = false;
  std::string name_ = "NestedPDHG";
  std::vector<DualTerm<T>> outer_;
  std::optional<PlacedTerm<T>> direct_;
  std::optional<GradientProx<T>> inner_;
  Index inner_steps_ = 0;
  /// Zero if the user has fixed the number.
  Index usual_inner_steps_ = 0;
  double relaxation_ = 1;
  double least_objective_ = kInfinity;
  Index next_rebalance_ = 5;
  Buffer<T> x_;
  Buffer<T> next_x_;
  Buffer<T> x_before_;
  /// The sum of A^T dual over the outer terms.
  Buffer<T> pull_;
  Buffer<T> next_pull_;
  Buffer<T> descended_;
  Buffer<T> tau_;
  Buffer<T> stiffness_;
  AdjointSum<T> sum_adjoints_;
  ErrorEstimate<T> estimate_;
  MeanRestart<T> mean_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> nested_pdhg(const Objective<T>& objective, const Options<T>& options,
                      const AnyStart<T>& start, const NestedPdhgSettings& settings) {
  detail::require_suitable(Algorithm::kNestedPdhg, objective);
  return detail::run_certifiable<detail::NestedPdhg<T>>(options, objective, start, settings,
                                                        options);
}

template Result<float> nested_pdhg(const Objective<float>&, const Options<float>&,
                                   const Start<float>&, const NestedPdhgSettings&);
template Result<double> nested_pdhg(const Objective<double>&, const Options<double>&,
                                    const Start<double>&, const NestedPdhgSettings&);

}  // namespace edgewise
