#include "solvers/preconditioned_cg.hpp"

#include "solvers/certified.hpp"

namespace edgewise::detail {
namespace {

template <class T>
class PreconditionedCg final : public Method<T> {
 public:
  PreconditionedCg(const Objective<T>& objective, const Preconditioner<T>& preconditioner,
                   const Start<T>& start)
      : preconditioner_(preconditioner),
        x_(starting_point(start, objective.size())),
        linear_(x_.size(), preconditioner) {
    Parts<T> squares(TermPool<T>(objective).left(), x_.size());
    for (const Part<T>& term : squares) linear_.add(term);
    squares.apply(x_);
    value_ = squares.value();
    squares.gradient(linear_.slope());
    linear_.restart();
    // The running value cannot follow a fall to nothing.
    floor_ = 16 * std::numeric_limits<T>::epsilon() * value_;
  }

  std::string name() const override { return "ConjugateGradients"; }

  void step(Index done) override {
    const double gain = linear_.step(x_);
    gains_[done % kLongestWindow] = gain;
    value_ -= gain;
  }

  /// What the last steps gained was the error before them, at least (Hestenes and Stiefel 1952).
  void assess(Progress& progress) override {
    progress.objective = std::max(value_, floor_);
    // A solve that has taken long is slow, and may be on a plateau.
    const Index window = std::clamp(progress.iteration / 3, kWindow, kLongestWindow);
    double gained = 0;
    for (Index k = std::max<Index>(0, progress.iteration - window); k < progress.iteration; ++k)
      gained += gains_[k % kLongestWindow];
    progress.residual = progress.objective > 0 ? kCaution * gained / progress.objective : 0;
    if (progress.iteration < kWindow) progress.residual = 1;
  }

  ConstView<T> solution() const override { return x_; }
  void testify(Evidence<T>& evidence) const { evidence.inverse_hessian = preconditioner_; }
  void finish(Result<T>& result) override { result.x = std::move(x_); }
  Index check_interval() const override { return 1; }

  void persist(Archive& archive) override {
    archive(x_, linear_, value_, floor_);
    for (double& gain : gains_) archive(gain);
  }

 private:
  static constexpr Index kWindow = 4;
  static constexpr Index kLongestWindow = 64;
  static constexpr double kCaution = 2;

  const Preconditioner<T>& preconditioner_;
  Buffer<T> x_;
  LinearDescent<T> linear_;
  double value_ = 0;
  double floor_ = 0;
  std::array<double, kLongestWindow> gains_{};
};

}  // namespace

template <class T>
Result<T> preconditioned_cg(const Objective<T>& objective, const Preconditioner<T>& preconditioner,
                            const Options<T>& options, const Start<T>& start) {
  return run_certifiable<PreconditionedCg<T>>(options, objective, preconditioner, start);
}

template Result<float> preconditioned_cg(const Objective<float>&, const Preconditioner<float>&,
                                         const Options<float>&, const Start<float>&);
template Result<double> preconditioned_cg(const Objective<double>&, const Preconditioner<double>&,
                                          const Options<double>&, const Start<double>&);

}  // namespace edgewise::detail
