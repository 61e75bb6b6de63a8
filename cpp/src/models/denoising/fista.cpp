#include "models/denoising/gap.hpp"
#include "operators/vectors.hpp"
#include "solvers/momentum.hpp"
#include "solvers/skewed_sweep.hpp"

namespace edgewise::detail {
namespace {

/// FISTA on the dual (Beck and Teboulle 2009), from which x follows by one stencil pass.
template <class T>
class DualFista final : public Method<T> {
 public:
  DualFista(const DenoisingModel<T>& model, const Start<T>& start)
      : model_(model),
        x_(model.starting_point(start)),
        dual_(model.recall(start, 1, model.first->size())),
        ahead_(Buffer<T>::copy_of(dual_)),
        sweep_(model.shape, sizeof(T) * 2 * (x_.size() + dual_.size()) / model.cells()),
        gap_(model),
        step_(model.least_data_weight / (model.gradient_norm * model.gradient_norm)),
        momentum_(step_ * model.dual_convexity / (1 + step_ * model.dual_convexity)) {
    require(model.is_uniform_gaussian() && !model.second && model.first->fused(),
            "dual FISTA takes neither missing samples, other than Gaussian noise, tgv, coupled "
            "channels, nor huber or smooth with a weight per cell; pdhg does");
  }

  std::string name() const override { return "dual FISTA"; }

  void step(Index done) override { advance(done, 1); }

  void advance(Index /*done*/, Index count) override {
    const SkewedSweep::Pass primal = [this](Index /*k*/, Index begin, Index end) {
      model_.recover(ahead_.data(), x_.data(), begin, end);
    };
    const SkewedSweep::Pass dual = [this](Index k, Index begin, Index end) {
      kernels::Ascent<T> ascent{};
      ascent.x = x_.data();
      ascent.from = ascent.ahead = ahead_.data();
      ascent.step = {static_cast<T>(step_)};
      ascent.momentum = plan_[k];
      ascent.dual = dual_.data();
      model_.first->ascend(ascent, begin, end);
    };
    for (; count > 0; count -= sweep_.depth()) {
      const Index run = std::min(count, sweep_.depth());
      for (Index k = 0; k < run; ++k) plan_[k] = static_cast<T>(momentum_.next());
      sweep_.run(run, primal, dual);
    }
  }

  void assess(Progress& progress) override {
    parallel_ranges(model_.cells(), [&](Index begin, Index end) {
      model_.recover(dual_.data(), x_.data(), begin, end);
    });
    gap_.assess(x_.data(), dual_.data(), progress);
  }

  ConstView<T> solution() const override { return x_; }
  Index check_interval() const override { return 8; }
  bool checks_are_costly() const override { return true; }

  void finish(Result<T>& result) override {
    result.x = std::move(x_);
    model_.remember(result, 1, std::move(dual_));
  }

  void persist(Archive& archive) override { archive(x_, dual_, ahead_, momentum_); }

 private:
  const DenoisingModel<T>& model_;
  Buffer<T> x_;
  Buffer<T> dual_;
  Buffer<T> ahead_;
  SkewedSweep sweep_;
  DenoisingGap<T> gap_;
  double step_;
  Momentum momentum_;
  std::array<T, SkewedSweep::kDeepest> plan_{};
};

}  // namespace

template <class T>
Result<T> denoise_by_dual_fista(const DenoisingModel<T>& model, const Options<T>& options,
                                const Start<T>& start) {
  return run<DualFista<T>>(options, model, start);
}

template Result<float> denoise_by_dual_fista(const DenoisingModel<float>&, const Options<float>&,
                                             const Start<float>&);
template Result<double> denoise_by_dual_fista(const DenoisingModel<double>&, const Options<double>&,
                                              const Start<double>&);

}  // namespace edgewise::detail
