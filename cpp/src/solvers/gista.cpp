#include "edgewise/solvers/gista.hpp"

#include "solvers/certified.hpp"
#include "solvers/gradient_prox.hpp"
#include "solvers/parts.hpp"
#include "solvers/scales.hpp"
#include "solvers/suitability.hpp"

namespace edgewise::detail {
namespace {

using enum Algorithm;

template <class T>
class Gista final : public Method<T> {
 public:
  Gista(const Objective<T>& objective, const Start<T>& start, const GistaSettings& settings)
      : algorithm_(settings.algorithm),
        x_(starting_point(start, objective.size())),
        gradient_(x_.size()),
        pull_(x_.size()),
        descended_(x_.size()),
        work_(x_.size()),
        spare_(algorithm_ == kGista ? 0 : x_.size()),
        average_(settings.averaged ? x_.size() : 0),
        estimate_(objective, x_) {
    TermPool<T> pool(objective);
    const bool constrained = algorithm_ == kGbpdna;
    data_ = Parts<T>(constrained ? pool.take_all([](const Term<T>& t) {
      return t.op && t.function->is_constraint();
    })
                                 : pool.take_data(),
                     x_.size());
    direct_ = pool.take_direct();
    penalties_ = Parts<T>(pool.left(), x_.size());
    sigma_ = checked_step(settings.sigma, 0.99, 1 / penalties_.squared_gain(), algorithm_,
                          "0 < sigma < 1 / |A|^2");
    if (constrained) {
      // The paper's mu, which weighs the penalty against the constraint, is found by rebalancing.
      const double gain = data_.squared_gain();
      tau_ = 1 / natural_stiffness<T>(objective, x_);
      data_step_ = checked_step(settings.tau, 0.99, 1 / gain, algorithm_, "0 < tau < 1 / |K|^2");
      data_.recall_duals(start);
      x_before_ = Buffer<T>::copy_of(x_);
      for (const Part<T>& term : data_) duals_before_.push_back(Buffer<T>::copy_of(term.dual));
      data_.pull(gradient_);
      copy(gradient_, spare_);
    } else {
      tau_ = checked_step(settings.tau, 0.95, 2 / data_.lipschitz(), algorithm_,
                          "0 < tau < 2 / |K|^2");
      update_gradient();
    }
    const Box<T>* bounds = direct_ ? direct_->template function_as<Box>() : nullptr;
    if (algorithm_ == kGista && penalties_.size() == 1 && GradientProx<T>::fits(penalties_[0]) &&
        (!direct_ || bounds)) {
      fused_.emplace(penalties_[0], bounds, start);
      fused_->set_step(tau_, sigma_ / tau_);
      penalties_ = {};
    }
    penalties_.recall_duals(start);
    penalties_.pull(pull_);
  }

  std::string name() const override { return to_string(algorithm_); }

  // One product each with K, K^T, A and A^T; both adjoints are carried to the next step.
  void step(Index done) override {
    estimate_.follow(done, solution());
    if (algorithm_ == kGbpdna) {
      if (rebalancing_.is_due(done)) rebalance();
      assign(descended_, times(1, x_), times(-2 * tau_, gradient_), times(tau_, spare_));
    } else {
      assign(descended_, times(1, x_), times(-tau_, gradient_));
    }
    if (fused_) {
      fused_->apply(descended_, 1, x_);
    } else {
      if (!penalties_.empty()) update_duals();
      assign(work_, times(1, descended_), times(-tau_, pull_));
      prox_step<T>(direct_, tau_, work_, x_);
      if (algorithm_ == kPd3o) assign(spare_, times(1, x_), times(-1, work_));
    }
    update_gradient();
    const double share = 1 / static_cast<double>(done + 1);
    if (!average_.empty()) assign(average_, times(1 - share, average_), times(share, x_));
  }

  void assess(Progress& progress) override {
    add_terms(x_);
    assign(work_, times(1 / tau_, descended_), times(-1 / tau_, x_), times(1, gradient_));
    conclude<T>(estimate_, x_, work_, std::sqrt(squared_norm(gradient_)), tau_, progress);
    if (average_.empty()) return;
    add_terms(average_);
    const double objective = estimate_.take_objective();
    progress.residual +=
        std::abs(objective - progress.objective) / std::max(std::abs(objective), 1e-300);
    progress.objective = objective;
  }

  ConstView<T> solution() const override { return average_.empty() ? x_ : average_; }
  Index check_interval() const override { return 20; }

  void testify(Evidence<T>& evidence) const {
    for (const Part<T>& term : data_) evidence.add(term, term.dual);
    for (const Part<T>& term : penalties_) evidence.add(term, term.dual);
    if (fused_) evidence.add(fused_->term(), fused_->dual());
  }

  void finish(Result<T>& result) override {
    result.x = std::move(average_.empty() ? x_ : average_);
    if (fused_) fused_->finish(result);
    if (algorithm_ == kGbpdna) data_.remember_duals(result);
    penalties_.remember_duals(result);
  }

  void persist(Archive& archive) override {
    archive(data_, penalties_, fused_, tau_, rebalancing_, x_, gradient_, pull_, descended_, spare_,
            average_, x_before_, duals_before_, estimate_);
  }

 private:
  static void ascend(Parts<T>& terms, double step) {
    for (Part<T>& term : terms) {
      assign(term.dual, times(1, term.dual), times(step, term.image));
      term.function->prox_conjugate(term.dual, {static_cast<T>(step)}, term.weight, term.dual);
    }
  }

  void update_duals() {
    // PD3O reuses the correction that the prox made last time.
    assign(work_, times(1, descended_), times(-tau_, pull_),
           algorithm_ == kPd3o ? times(1, spare_) : kernels::Scaled<T>{});
    if (algorithm_ != kPd3o) prox_step<T>(direct_, tau_, work_, work_);
    penalties_.apply(work_);
    ascend(penalties_, sigma_ / tau_);
    penalties_.pull(pull_);
  }

  void update_gradient() {
    data_.apply(x_);
    if (algorithm_ != kGbpdna) return data_.gradient(gradient_);
    std::swap(gradient_, spare_);
    ascend(data_, data_step_ / tau_);
    data_.pull(gradient_);
  }

  void rebalance() {
    double dual_way = 0;
    for (std::size_t k = 0; k < data_.size(); ++k)
      dual_way += travel(data_[k].dual, duals_before_[k]) * tau_ / data_step_;
    tau_ /= Rebalancing::factor(dual_way, travel(x_, x_before_) / tau_);
  }

  void add_terms(ConstView<T> x) {
    if (!average_.empty()) data_.apply(x);
    algorithm_ == kGbpdna ? data_.add_dual(estimate_) : data_.add_exact(estimate_);
    if (direct_) estimate_.add_exact(*direct_, x);
    if (fused_) fused_->assess(x, estimate_);
    penalties_.apply(x);
    penalties_.add_dual(estimate_);
  }

  Algorithm algorithm_;
  Parts<T> data_;
  Parts<T> penalties_;
  std::optional<PlacedTerm<T>> direct_;
  /// Takes the place of a single penalty on the gradient, with the same steps in fewer passes.
  std::optional<GradientProx<T>> fused_;
  double tau_ = 0;
  double sigma_ = 0;
  double data_step_ = 0;
  Rebalancing rebalancing_;
  Buffer<T> x_;
  Buffer<T> gradient_;
  /// A^T w
  Buffer<T> pull_;
  Buffer<T> descended_;
  Buffer<T> work_;
  /// PD3O's last correction, or GBPDNA's last gradient.
  Buffer<T> spare_;
  Buffer<T> average_;
  Buffer<T> x_before_;
  std::vector<Buffer<T>> duals_before_;
  ErrorEstimate<T> estimate_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> gista(const Objective<T>& objective, const Options<T>& options, const AnyStart<T>& start,
                const GistaSettings& settings) {
  detail::require_member(settings.algorithm,
                         {Algorithm::kGista, Algorithm::kPd3o, Algorithm::kGbpdna});
  detail::require_suitable(settings.algorithm, objective);
  return detail::run_certifiable<detail::Gista<T>>(options, objective, start, settings);
}

template Result<float> gista(const Objective<float>&, const Options<float>&, const Start<float>&,
                             const GistaSettings&);
template Result<double> gista(const Objective<double>&, const Options<double>&,
                              const Start<double>&, const GistaSettings&);

}  // namespace edgewise
