#include "edgewise/solvers/forward_backward.hpp"
#include "solvers/certified.hpp"
#include "solvers/parts.hpp"
#include "solvers/scales.hpp"
#include "solvers/suitability.hpp"

namespace edgewise::detail {
namespace {

/// The automatic step is the farthest distance so far over the root of all squared slopes (Ivgi,
/// Hinder and Carmon 2023). Averages of the subgradients serve as duals.
template <class T>
class Subgradient final : public Method<T> {
 public:
  Subgradient(const Objective<T>& objective, const Start<T>& start, const StepSettings& settings)
      : given_(settings.step),
        first_step_(checked_step(settings.step, 1, kInfinity, Algorithm::kSubgradient,
                                 "0 < step < infinity")),
        x_(starting_point(start, objective.size())),
        origin_(Buffer<T>::copy_of(x_)),
        average_(Buffer<T>::copy_of(x_)),
        slope_(x_.size()),
        direct_dual_(x_.size()),
        work_(x_.size()),
        estimate_(objective, x_) {
    TermPool<T> pool(objective);
    direct_ = pool.take([](const Term<T>& term) { return term.function->is_constraint(); });
    terms_ = Parts<T>(pool.left(), x_.size());
    terms_.require_finite_at(x_);
    for (const Part<T>& term : terms_) averages_.emplace_back(term.dual.size());
    if (!given_) first_step_ = 0.1 / natural_stiffness<T>(objective, x_);
  }

  std::string name() const override { return "Subgradient"; }

  void step(Index done) override {
    estimate_.follow(done, average_);
    // Later iterates count more, so that the early ones fade quickly.
    const double share = 4 / static_cast<double>(done + 4);
    terms_.apply(x_);
    for (std::size_t k = 0; k < terms_.size(); ++k) {
      differentiate(terms_[k]);
      assign(averages_[k], times(1 - share, averages_[k]), times(share, terms_[k].dual));
    }
    terms_.pull(slope_);
    squared_slopes_ += squared_norm(slope_);
    if (given_ || farthest_ == 0 || squared_slopes_ == 0) {
      step_ = first_step_ / std::sqrt(static_cast<double>(done + 1));
    } else {
      step_ = farthest_ / std::sqrt(squared_slopes_);
    }
    assign(work_, times(1, x_), times(-step_, slope_));
    prox_step<T>(direct_, step_, work_, x_);
    farthest_ = std::max(farthest_, std::sqrt(squared_distance(x_, field_of(origin_))));
    assign(direct_dual_, times(1 - share, direct_dual_), times(share / step_, work_),
           times(-share / step_, x_));
    assign(average_, times(1 - share, average_), times(share, x_));
  }

  void assess(Progress& progress) override {
    prox_step<T>(direct_, 1, average_, solution_);
    terms_.apply(solution_);
    for (std::size_t k = 0; k < terms_.size(); ++k) {
      Part<T>& term = terms_[k];
      if (term.function->is_smooth()) {
        differentiate(term);
        estimate_.add_exact(term, term.image);
      } else {
        assign(term.dual, times(1 - 1e-6, averages_[k]));  // keeps rounding inside the dual ball
        estimate_.add_dual(term, term.image, term.dual);
      }
    }
    if (direct_) estimate_.add_dual(*direct_, solution_, direct_dual_);
    const double force = terms_.force(work_);
    terms_.pull(work_);
    assign(work_, times(1, work_), times(1, direct_dual_));
    conclude<T>(estimate_, solution_, work_, force, step_, progress);
  }

  ConstView<T> solution() const override { return solution_; }
  void finish(Result<T>& result) override { result.x = std::move(solution_); }
  Index check_interval() const override { return 50; }

  void persist(Archive& archive) override {
    archive(step_, farthest_, squared_slopes_, averages_, x_, average_, direct_dual_, solution_,
            estimate_);
  }

 private:
  /// A long proximal step on the conjugate lands on a subgradient.
  static void differentiate(Part<T>& term) {
    if (term.function->is_smooth()) {
      term.function->gradient(term.image, term.dual);
      return assign(term.dual, times(term.weight, term.dual));
    }
    const double size =
        std::sqrt(squared_norm(term.image) / static_cast<double>(term.image.size()));
    const double step =
        term.weight / (std::sqrt(std::numeric_limits<T>::epsilon()) * (size > 0 ? size : 1));
    assign(term.dual, times(step, term.image));
    term.function->prox_conjugate(term.dual, {static_cast<T>(step)}, term.weight, term.dual);
  }

  std::optional<double> given_;
  double first_step_;
  double step_ = 1;
  double farthest_ = 0;
  double squared_slopes_ = 0;
  Parts<T> terms_;
  std::optional<PlacedTerm<T>> direct_;
  std::vector<Buffer<T>> averages_;
  Buffer<T> x_;
  Buffer<T> origin_;
  Buffer<T> average_;
  Buffer<T> slope_;
  Buffer<T> direct_dual_;
  Buffer<T> work_;
  Buffer<T> solution_ = Buffer<T>(x_.size());
  ErrorEstimate<T> estimate_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> subgradient(const Objective<T>& objective, const Options<T>& options,
                      const AnyStart<T>& start, const StepSettings& settings) {
  detail::require_suitable(Algorithm::kSubgradient, objective);
  detail::refuse_to_certify(options, objective, to_string(Algorithm::kSubgradient));
  return detail::run<detail::Subgradient<T>>(options, objective, start, settings);
}

template Result<float> subgradient(const Objective<float>&, const Options<float>&,
                                   const Start<float>&, const StepSettings&);
template Result<double> subgradient(const Objective<double>&, const Options<double>&,
                                    const Start<double>&, const StepSettings&);

}  // namespace edgewise
