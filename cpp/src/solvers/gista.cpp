#include "edgewise/solvers/gista.hpp"

#include <cmath>

#include "edgewise/functions/least_squares.hpp"
#include "edgewise/operators/gradient.hpp"
#include "operators/norm.hpp"
#include "solvers/driver.hpp"
#include "solvers/gradient_prox.hpp"

namespace edgewise::detail {
namespace {

/// A term with its operator's output and its gradient or dual there.
template <class T>
struct Part : PlacedTerm<T> {
  explicit Part(const PlacedTerm<T>& term)
      : PlacedTerm<T>(term.with_operator()), image(this->op->rows()), dual(this->op->rows()) {}

  Buffer<T> image;
  Buffer<T> dual;
};

double checked_step(std::optional<double> given, double fraction, double limit,
                    const char* condition) {
  if (!given) return std::isfinite(limit) ? fraction * limit : 1;
  require(*given > 0 && *given < limit * kNormMargin * kNormMargin, "GISTA needs ", condition,
          " = ", limit, ", not ", *given);
  return *given;
}

template <class T>
class Gista final : public Method<T> {
 public:
  Gista(const Objective<T>& objective, const Start<T>& start, const GistaSettings& settings)
      : x_(starting_point(start, objective.size())),
        gradient_(x_.size()),
        pull_(x_.size()),
        descended_(x_.size()),
        work_(x_.size()),

        estimate_(objective, x_) {
    assign_roles(objective);
    double lipschitz = 0;
    double coupling = 0;
    for (const auto& term : data_)
      lipschitz += term.weight * term.function->lipschitz() * std::pow(term.op->norm(), 2);
    for (auto& term : penalties_) {
      coupling += std::pow(term.op->norm(), 2);
      recall<T>(start, term, term.dual);
    }
    tau_ = checked_step(settings.tau, 0.95, 2 / lipschitz, "0 < tau < 2 / |K|^2");
    sigma_ = checked_step(settings.sigma, 0.99, 1 / coupling, "0 < sigma < 1 / |A|^2");
    const Box<T>* bounds = direct_ ? direct_->template function_as<Box>() : nullptr;
    if (penalties_.size() == 1 && GradientProx<T>::fits(penalties_[0]) && (!direct_ || bounds)) {
      fused_.emplace(penalties_[0], bounds, start);
      fused_->set_step(tau_, sigma_ / tau_);
      penalties_.clear();
    }
    sum_adjoints_(penalties_, &Part<T>::dual, pull_);
    update_gradient();
  }

  std::string name() const override { return "GISTA"; }

  // One product each with K, K^T, A and A^T; both adjoints are carried to the next step.
  void step(Index done) override {
    estimate_.follow(done, x_);
    assign(descended_, times(1, x_), times(-tau_, gradient_));
    if (fused_) {
      fused_->apply(descended_, 1, x_);
      return update_gradient();
    }
    if (!penalties_.empty()) {
      update_primal(work_);
      const double dual_step = sigma_ / tau_;
      for (auto& term : penalties_) {
        term.op->apply(work_, term.image);
        assign(term.dual, times(1, term.dual), times(dual_step, term.image));
        term.function->prox_conjugate(term.dual, {static_cast<T>(dual_step)}, term.weight,
                                      term.dual);
      }
      sum_adjoints_(penalties_, &Part<T>::dual, pull_);
    }
    update_primal(x_);
    update_gradient();
  }

  void assess(Progress& progress) override {
    for (const auto& term : data_) estimate_.add_exact(term, term.image);
    if (direct_) estimate_.add_exact(*direct_, x_);
    if (fused_) fused_->assess(x_, estimate_);
    for (auto& term : penalties_) {
      term.op->apply(x_, term.image);
      estimate_.add_dual(term, term.image, term.dual);
    }
    assign(work_, times(1, descended_), times(-1, x_), times(tau_, gradient_));
    estimate_.conclude(x_, std::sqrt(squared_norm(work_) / tau_),
                       std::sqrt(squared_norm(gradient_) * tau_), {static_cast<T>(1 / tau_)},
                       progress);
  }

  ConstView<T> solution() const override { return x_; }
  Index check_interval() const override { return 20; }

  void finish(Result<T>& result) override {
    result.x = std::move(x_);
    if (fused_) fused_->finish(result);
    for (auto& term : penalties_) remember(result, term, std::move(term.dual));
  }

 private:
  void assign_roles(const Objective<T>& objective) {
    TermPool<T> pool(objective);
    const auto is_misfit = [](const PlacedTerm<T>& term) {
      return term.template function_as<LeastSquares>() && !term.template op_as<Gradient>();
    };
    while (const auto term = pool.take(is_misfit)) data_.emplace_back(*term);
    if (data_.empty()) {
      const auto term =
          pool.take([](const Term<T>& t) { return std::isfinite(t.function->lipschitz()); });
      if (!term) {
        refuse("GISTA needs a smooth term such as LeastSquares, and ", pool.left().front().name(),
               " is not; NestedPDHG can solve this objective");
      }
      data_.emplace_back(*term);
    }
    direct_ = pool.take_direct();
    for (const auto& term : pool.left()) penalties_.emplace_back(term);
    sum_adjoints_ = AdjointSum<T>(x_.size(), std::max(data_.size(), penalties_.size()));
  }

  void update_primal(View<T> out) const {
    assign(out, times(1, descended_), times(-tau_, pull_));
    if (direct_) direct_->function->prox(out, {static_cast<T>(tau_ * direct_->weight)}, out);
  }

  void update_gradient() {
    for (auto& term : data_) {
      term.op->apply(x_, term.image);
      term.function->gradient(term.image, term.dual);
      if (term.weight != 1) assign(term.dual, times(term.weight, term.dual));
    }
    sum_adjoints_(data_, &Part<T>::dual, gradient_);
  }

  std::vector<Part<T>> data_;
  std::vector<Part<T>> penalties_;
  std::optional<PlacedTerm<T>> direct_;
  /// Takes the place of a single penalty on the gradient, with the same steps in fewer passes.
  std::optional<GradientProx<T>> fused_;
  double tau_ = 0;
  double sigma_ = 0;
  Buffer<T> x_;
  Buffer<T> gradient_;
  /// A^T w
  Buffer<T> pull_;
  Buffer<T> descended_;
  Buffer<T> work_;
  AdjointSum<T> sum_adjoints_;
  ErrorEstimate<T> estimate_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> gista(const Objective<T>& objective, const Options<T>& options, const AnyStart<T>& start,
                const GistaSettings& settings) {
  return detail::run<detail::Gista<T>>(options, objective, start, settings);
}

template Result<float> gista(const Objective<float>&, const Options<float>&, const Start<float>&,
                             const GistaSettings&);
template Result<double> gista(const Objective<double>&, const Options<double>&,
                              const Start<double>&, const GistaSettings&);

}  // namespace edgewise
