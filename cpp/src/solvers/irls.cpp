#include "edgewise/functions/group_norm.hpp"
#include "edgewise/solvers/reweighted.hpp"
#include "solvers/certified.hpp"
#include "solvers/linear_descent.hpp"
#include "solvers/scales.hpp"

namespace edgewise::detail {
namespace {

template <class T>
class Irls final : public Method<T> {
 public:
  Irls(const Objective<T>& objective, const Start<T>& start)
      : x_(starting_point(start, objective.size())),
        work_(x_.size()),
        pull_(x_.size()),
        linear_(x_.size()),
        estimate_(objective, x_) {
    TermPool<T> pool(objective);
    squares_ = Parts<T>(pool.take_all(std::mem_fn(&PlacedTerm<T>::is_quadratic)), x_.size());
    norms_ = Parts<T>(pool.left(), x_.size());
    require(!squares_.empty(),
            "IRLS needs a LeastSquares term, or L1() under the constraint Ball(0, y) @ A");
    for (const Part<T>& term : squares_) linear_.add(term);
    stiffness_ = natural_stiffness<T>(objective, x_);
    for (Part<T>& term : norms_) {
      const auto* norm = term.template function_as<GroupNorm>();
      require(norm != nullptr, "IRLS cannot take the term ", term.name(),
              "; it takes L1, L21 and Huber");
      weights_.emplace_back(term.image.size());
      linear_.add(term.op, field_of(weights_.back()));
      // Here `step` holds epsilon. It starts where the term is about as stiff as the misfit.
      term.step = term.weight * norm->weights().max() * term.squared_gain() / stiffness_;
    }
  }

  std::string name() const override { return "IRLS"; }

  void step(Index done) override {
    estimate_.follow(done, x_);
    squares_.apply(x_);
    norms_.apply(x_);
    for (std::size_t k = 0; k < norms_.size(); ++k) reweight(norms_[k], weights_[k]);
    balance(linear_.slope());
    linear_.solve(x_, 100, 0.1);
  }

  // The forces of the quadratic just solved, cut back to their balls, serve as duals.
  void assess(Progress& progress) override {
    squares_.apply(x_);
    norms_.apply(x_);
    balance(pull_, true);
    squares_.add_exact(estimate_);
    norms_.add_dual(estimate_);
    const double force = squares_.force(work_);
    conclude<T>(estimate_, x_, pull_, force, 1 / stiffness_, progress);
  }

  ConstView<T> solution() const override { return x_; }
  Index check_interval() const override { return 2; }
  void finish(Result<T>& result) override { result.x = std::move(x_); }
  void persist(Archive& archive) override { archive(x_, norms_, weights_, estimate_); }

 private:
  /// Epsilon falls while it causes more of the term's duality gap than the moves of x do.
  void reweight(Part<T>& term, Buffer<T>& weights) {
    const auto& norm = *term.template function_as<GroupNorm>();
    const Index groups = norm.step_groups();
    const auto [smoothing, moving] = parallel_sum(
        groups,
        [&](Index begin, Index end) {
          TwoSums sums;
          for (Index group = begin; group < end; ++group) {
            double squares = 0;
            for (Index i = group; i < weights.size(); i += groups)
              squares += double{term.image[i]} * term.image[i];
            const double length = std::sqrt(squares);
            const double price = term.weight * norm.weights()[group];
            const double weight =
                price / std::max({length, term.step, double{norm.delta()[group]}, 1e-300});
            if (norm.delta()[group] < term.step) sums.first += length * (price - weight * length);
            sums.second += std::abs(weight - weights[group]) * squares;
            for (Index i = group; i < weights.size(); i += groups)
              weights[i] = static_cast<T>(weight);
          }
          return sums;
        },
        8);
    if (smoothing > moving) term.step *= 0.7;
  }

  /// The gradient of the quadratic, at the present images.
  void balance(View<T> out, bool feasible = false) {
    squares_.gradient(out);
    for (std::size_t k = 0; k < norms_.size(); ++k) {
      Part<T>& term = norms_[k];
      assign(term.dual, times(field_of(weights_[k]), term.image));
      if (feasible) term.function->prox_conjugate(term.dual, {0}, term.weight, term.dual);
    }
    norms_.pull(work_);
    assign(out, times(1, out), times(1, work_));
  }

  Buffer<T> x_;
  Buffer<T> work_;
  Buffer<T> pull_;
  Parts<T> squares_;
  Parts<T> norms_;
  std::vector<Buffer<T>> weights_;
  double stiffness_ = 1;
  LinearDescent<T> linear_;
  ErrorEstimate<T> estimate_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> irls(const Objective<T>& objective, const Options<T>& options, const AnyStart<T>& start) {
  detail::refuse_to_certify(options, objective, "IRLS");
  return detail::run<detail::Irls<T>>(options, objective, start);
}

template Result<float> irls(const Objective<float>&, const Options<float>&, const Start<float>&);
template Result<double> irls(const Objective<double>&, const Options<double>&,
                             const Start<double>&);

}  // namespace edgewise
