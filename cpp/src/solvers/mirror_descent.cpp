#include "edgewise/solvers/forward_backward.hpp"
#include "solvers/certified.hpp"
#include "solvers/parts.hpp"
#include "solvers/suitability.hpp"

namespace edgewise::detail {
namespace {

/// Steps in the geometry of the entropy. The step halves until the objective falls enough, and
/// otherwise grows.
template <class T>
class MirrorDescent final : public Method<T> {
 public:
  MirrorDescent(const Objective<T>& objective, const Start<T>& start, const StepSettings& settings)
      : x_(starting_point(start, objective.size())),
        next_(x_.size()),
        gradient_(x_.size()),
        move_(x_.size()) {
    std::optional<PlacedTerm<T>> simplex;
    std::tie(smooth_, simplex) = smooth_and_direct(objective);
    prox_step<T>(simplex, 1, x_, x_);
    const double level = mean(x_);
    total_ = level * static_cast<double>(x_.size());
    // An entry at zero could never leave it.
    parallel_each(x_.size(),
                  [&](Index i) { x_[i] = static_cast<T>(0.999 * x_[i] + 0.001 * level); });
    smooth_.require_finite_at(x_);
    smooth_.gradient(gradient_);
    const auto [least, greatest] = range_of(gradient_);
    step_ = settings.step ? checked_step(settings.step, 1, kInfinity, Algorithm::kMirrorDescent,
                                         "0 < step < infinity")
            : greatest > least ? 1 / double{greatest - least}
                               : 1;
  }

  std::string name() const override { return "MirrorDescent"; }

  void step(Index /*done*/) override {
    const double value = smooth_.value();
    const double rounding = smooth_.rounding(value);
    const double least = range_of(gradient_).least;
    for (int trial = 0; trial < 100; ++trial, step_ /= 2) {
      const double sum = parallel_total(x_.size(), [&](Index i) {
        return next_[i] =
                   std::max(static_cast<T>(x_[i] * std::exp(-step_ * (gradient_[i] - least))),
                            static_cast<T>(1e-25 * total_));
      });
      assign(next_, times(total_ / sum, next_));
      assign(move_, times(1, next_), times(-1, x_));
      smooth_.apply(next_);
      if (smooth_.value() <= value + dot(gradient_, move_) / 2 + rounding) break;
    }
    if (value - smooth_.value() > 8 * rounding) step_ *= 1.1;
    std::swap(x_, next_);
    smooth_.gradient(gradient_);
  }

  // The tangent plane lies below the objective, and is lowest at a vertex.
  void assess(Progress& progress) override {
    progress.objective = smooth_.value();
    const double excess = dot(gradient_, x_) - total_ * range_of(gradient_).least;
    progress.residual = excess > 0 ? excess / std::abs(progress.objective) : 0;
    progress.gap = progress.residual;
  }

  ConstView<T> solution() const override { return x_; }
  void finish(Result<T>& result) override { result.x = std::move(x_); }

  void persist(Archive& archive) override { archive(smooth_, step_, x_, gradient_); }

 private:
  Parts<T> smooth_;
  double total_ = 1;
  double step_ = 1;
  Buffer<T> x_;
  Buffer<T> next_;
  Buffer<T> gradient_;
  Buffer<T> move_;
};

}  // namespace
}  // namespace edgewise::detail

namespace edgewise {

template <class T>
Result<T> mirror_descent(const Objective<T>& objective, const Options<T>& options,
                         const AnyStart<T>& start, const StepSettings& settings) {
  detail::require_suitable(Algorithm::kMirrorDescent, objective);
  detail::refuse_to_certify(options, objective, to_string(Algorithm::kMirrorDescent));
  return detail::run<detail::MirrorDescent<T>>(options, objective, start, settings);
}

template Result<float> mirror_descent(const Objective<float>&, const Options<float>&,
                                      const Start<float>&, const StepSettings&);
template Result<double> mirror_descent(const Objective<double>&, const Options<double>&,
                                       const Start<double>&, const StepSettings&);

}  // namespace edgewise
