#include "edgewise/solvers/reweighted.hpp"

#include <cmath>

#include "edgewise/solvers/nested_pdhg.hpp"
#include "solvers/certified.hpp"
#include "solvers/suitability.hpp"
#include "solvers/terms.hpp"

namespace edgewise::detail {
namespace {

template <class T>
class Reweighted final : public Method<T> {
 public:
  Reweighted(const Objective<T>& objective, const Start<T>& start, double tol)
      : objective_(objective), tol_(tol) {
    last_.x = starting_point(start, objective.size());
    value_ = objective.value(last_.x);
  }

  std::string name() const override { return to_string(Algorithm::kReweighted); }

  void step(Index /*done*/) override {
    Objective<T> convex;
    for (Term<T> term : objective_.terms()) {
      if (!term.function->is_convex()) term.function = touching_quadratic(term);
      convex.add(term);
    }
    Options<T> options;
    options.tol = std::max({tol_ / 2, residual_ / 10, 10.0 * std::numeric_limits<T>::epsilon()});
    options.max_iter = 200;
    last_ = nested_pdhg(convex, options, last_);
    const double before = std::exchange(value_, objective_.value(last_.x));
    const double gain = before == value_ ? 0 : std::abs(before - value_) / value_;
    residual_ = std::fmin(1, std::max(gain, last_.residual));
  }

  void assess(Progress& progress) override {
    progress.objective = value_;
    progress.residual = residual_;
  }

  ConstView<T> solution() const override { return last_.x; }
  Index check_interval() const override { return 1; }
  void finish(Result<T>& result) override { result.x = std::move(last_.x); }

  void persist(Archive& archive) override {
    persist_result(archive, last_);
    archive(value_, residual_);
  }

 private:
  FunctionPtr<T> touching_quadratic(const Term<T>& term) const {
    const Index size = term.function->size();
    const Index groups = term.function->step_groups();
    const double squared_scale = 1 / term.function->lipschitz();
    Buffer<T> weights = term.op ? Buffer<T>(size) : Buffer<T>::copy_of(last_.x);
    if (term.op) term.op->apply(last_.x, weights);
    parallel_each(groups, [&](Index group) {
      double squares = squared_scale;
      for (Index i = group; i < size; i += groups) squares += double{weights[i]} * weights[i];
      for (Index i = group; i < size; i += groups) weights[i] = static_cast<T>(1 / squares);
    });
    return std::make_shared<LeastSquares<T>>(size, T{0}, std::move(weights));
  }

  const Objective<T>& objective_;
  double tol_;
  Result<T> last_;
  double value_;
  double residual_ = 0.1;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> reweighted(const Objective<T>& objective, const Options<T>& options,
                     const AnyStart<T>& start) {
  detail::require_suitable(Algorithm::kReweighted, objective);
  detail::refuse_to_certify(options, objective, to_string(Algorithm::kReweighted));
  return detail::run<detail::Reweighted<T>>(options, objective, start, options.tol);
}

template Result<float> reweighted(const Objective<float>&, const Options<float>&,
                                  const Start<float>&);
template Result<double> reweighted(const Objective<double>&, const Options<double>&,
                                   const Start<double>&);

}  // namespace edgewise
