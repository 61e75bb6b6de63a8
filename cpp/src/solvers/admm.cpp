#include "edgewise/solvers/implicit.hpp"
#include "solvers/certified.hpp"
#include "solvers/linear_descent.hpp"
#include "solvers/scales.hpp"
#include "solvers/suitability.hpp"

namespace edgewise::detail {
namespace {

/// Each split term f(A x) gets a copy z of A x and a multiplier, its dual. Without operators this
/// is the Douglas-Rachford method, and with a fixed number of linear steps split Bregman.
template <class T>
class Admm final : public Method<T> {
 public:
  Admm(const Objective<T>& objective, const Start<T>& start, const AdmmSettings& settings)
      : settings_(settings),
        x_(starting_point(start, objective.size())),
        work_(x_.size()),
        pull_(x_.size()),
        linear_(x_.size()),
        estimate_(objective, x_) {
    require(settings.relaxation > 0 && settings.relaxation < 2, name(),
            " needs 0 < relaxation < 2, not ", settings.relaxation);
    if (settings.algorithm == Algorithm::kSplitBregman)
      settings_.linear_steps = settings.linear_steps.value_or(5);
    require(settings_.linear_steps.value_or(1) > 0, "linear_steps must be positive");
    TermPool<T> pool(objective);
    squares_ = Parts<T>(pool.take_all(std::mem_fn(&PlacedTerm<T>::is_quadratic)), x_.size());
    split_ = Parts<T>(pool.left(), x_.size());
    split_.recall_duals(start);
    split_.apply(x_);
    for (const Part<T>& term : squares_) linear_.add(term);
    stiffness_ = natural_stiffness<T>(objective, x_);
    for (std::size_t k = 0; k < split_.size(); ++k) {
      Part<T>& term = split_[k];
      term.step = settings.gamma ? checked_step(settings.gamma, 1, kInfinity, settings.algorithm,
                                                "0 < gamma < infinity")
                                 : stiffness_ / std::max(term.squared_gain(), 1e-300);
      copies_.push_back({linear_.add(term.op, {}), Buffer<T>::copy_of(term.image),
                         Buffer<T>::copy_of(term.image), Buffer<T>::copy_of(term.dual)});
      if (!pool.left()[k].op && term.function->is_constraint()) feasible_ = &term - &split_[0];
    }
    if (settings.accelerate) prepare_acceleration(objective);
  }

  std::string name() const override { return to_string(settings_.algorithm); }

  void step(Index done) override {
    estimate_.follow(done, x_);
    if (!settings_.gamma && !settings_.accelerate && rebalancing_.is_due(done)) rebalance();
    update_x();
    const double relaxation = settings_.accelerate ? 1 : settings_.relaxation;
    for (std::size_t k = 0; k < split_.size(); ++k) {
      Part<T>& term = split_[k];
      Buffer<T>& z = copies_[k].z;
      term.op->apply(x_, term.image);
      assign(z, times(relaxation, term.image), times(1 - relaxation, z),
             times(1 / term.step, term.dual));
      assign(term.dual, times(term.step, z));
      term.function->prox_conjugate(term.dual, {static_cast<T>(term.step)}, term.weight, term.dual);
      assign(z, times(1, z), times(-1 / term.step, term.dual));
      if (settings_.accelerate)
        term.step = (convexity_ + std::hypot(convexity_, 2 * term.step)) / 2;
    }
  }

  void assess(Progress& progress) override {
    // Only the copy satisfies a constraint on x, so that is what is reported.
    if (feasible_)
      split_[*feasible_].function->prox(copies_[*feasible_].z, {1}, solution_);
    else
      copy(x_, solution_);
    squares_.apply(solution_);
    split_.apply(solution_);
    squares_.add_exact(estimate_);
    split_.add_dual(estimate_);
    squares_.gradient(work_);
    split_.pull(pull_);
    assign(pull_, times(1, pull_), times(1, work_));
    const double force = (split_.empty() ? squares_ : split_).force(work_);
    conclude<T>(estimate_, solution_, pull_, force, 1 / stiffness_, progress);
  }

  ConstView<T> solution() const override { return solution_; }

  void testify(Evidence<T>& evidence) const {
    for (const Part<T>& term : split_) evidence.add(term, term.dual);
  }

  void finish(Result<T>& result) override {
    result.x = std::move(solution_);
    split_.remember_duals(result);
  }

  void persist(Archive& archive) override {
    for (Copy& copy : copies_) archive(copy.z, copy.z_before, copy.dual_before, copy.idle_cuts);
    archive(split_, rebalancing_, x_, solution_, estimate_);
  }

 private:
  struct Copy {
    std::size_t block;
    Buffer<T> z;
    Buffer<T> z_before;
    Buffer<T> dual_before;
    Index idle_cuts = 0;
  };

  void prepare_acceleration(const Objective<T>& objective) {
    for (const Term<T>& term : objective.terms()) {
      if (!term.op && dynamic_cast<const LeastSquares<T>*>(term.function.get()))
        convexity_ += term.weight * term.function->strong_convexity();
    }
    require(convexity_ > 0 && !split_.empty(),
            "accelerated ADMM needs LeastSquares on x itself and one other term");
    convexity_ /= split_.squared_gain();
    const double gamma = settings_.gamma.value_or(2 * convexity_);
    require(gamma > convexity_, "accelerated ADMM needs gamma > mu / |A|^2 = ", convexity_,
            ", not ", gamma);
    for (Part<T>& term : split_) term.step = gamma;
  }

  void update_x() {
    squares_.apply(x_);
    squares_.gradient(linear_.slope());
    split_.apply(x_);
    for (std::size_t k = 0; k < split_.size(); ++k) {
      Part<T>& term = split_[k];
      const double gamma = term.step - convexity_;
      linear_.weights(copies_[k].block) = {static_cast<T>(gamma)};
      assign(term.image, times(gamma, term.image), times(-gamma, copies_[k].z),
             times(1, term.dual));
      term.op->adjoint(term.image, work_);
      assign(linear_.slope(), times(1, linear_.slope()), times(1, work_));
    }
    linear_.solve(x_, settings_.linear_steps.value_or(200),
                  settings_.linear_steps ? 1e-6
                  : settings_.accelerate ? 1e-3
                                         : 0.1);
  }

  void rebalance() {
    for (std::size_t k = 0; k < split_.size(); ++k) {
      Part<T>& term = split_[k];
      const double dual_way = travel(term.dual, copies_[k].dual_before) / term.step;
      // A copy that an equality holds still has no way of its own, so the image's is taken.
      term.op->apply(x_, term.image);
      const double primal_way = term.step * travel(term.image, copies_[k].z_before);
      term.step *= Rebalancing::factor(dual_way, primal_way);
      // A constraint whose dual stays zero only holds x back, so it is loosened, within limits.
      const bool idle = term.function->is_constraint() && dual_way == 0 && primal_way > 0;
      if (idle && ++copies_[k].idle_cuts <= 4) term.step /= 4;
    }
  }

  AdmmSettings settings_;
  Parts<T> squares_;
  Parts<T> split_;
  std::vector<Copy> copies_;
  std::optional<std::size_t> feasible_;
  Rebalancing rebalancing_;
  double stiffness_ = 1;
  double convexity_ = 0;
  Buffer<T> x_;
  Buffer<T> work_;
  Buffer<T> pull_;
  Buffer<T> solution_ = Buffer<T>(x_.size());
  LinearDescent<T> linear_;
  ErrorEstimate<T> estimate_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> admm(const Objective<T>& objective, const Options<T>& options, const AnyStart<T>& start,
               const AdmmSettings& settings) {
  detail::require_member(settings.algorithm,
                         {Algorithm::kAdmm, Algorithm::kSplitBregman, Algorithm::kDouglasRachford});
  detail::require_suitable(settings.algorithm, objective);
  return detail::run_certifiable<detail::Admm<T>>(options, objective, start, settings);
}

template Result<float> admm(const Objective<float>&, const Options<float>&, const Start<float>&,
                            const AdmmSettings&);
template Result<double> admm(const Objective<double>&, const Options<double>&, const Start<double>&,
                             const AdmmSettings&);

}  // namespace edgewise
