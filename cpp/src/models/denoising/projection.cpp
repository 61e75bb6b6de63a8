#include "models/denoising/gap.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

/// Chambolle (2004): p = (p + step * D x) / (1 + step * |D x| / weight), where x = data - D^T p.
template <class T>
class Projection final : public Method<T> {
 public:
  Projection(const DenoisingModel<T>& model, const Start<T>& start)
      : model_(model),
        x_(model.starting_point(start)),
        dual_(model.recall(start, 1, model.first->size())),
        slopes_(dual_.size()),
        gap_(model) {
    require(model.is_uniform_gaussian() && model.problem.penalty == Penalty::kTv &&
                model.problem.channels == 1,
            "Chambolle's projection takes tv on one channel, with Gaussian noise of one strength");
    recover();
  }

  std::string name() const override { return "ChambolleProjection"; }

  void step(Index /*done*/) override {
    const Index cells = model_.cells();
    const auto step = static_cast<T>(model_.least_data_weight / std::pow(model_.gradient_norm, 2));
    parallel_ranges(
        cells,
        [&](Index begin, Index end) {
          kernels::table<T>().stencil.gradient(model_.first->stencil(), x_.data(),
                                               slopes_.data() + begin, cells, begin, end);
          for (Index cell = begin; cell < end; ++cell) {
            T squares = 0;
            for (Index i = cell; i < dual_.size(); i += cells) squares += slopes_[i] * slopes_[i];
            const T weight = model_.problem.weight[cell];
            const T factor = weight > 0 ? weight / (weight + step * std::sqrt(squares)) : 0;
            for (Index i = cell; i < dual_.size(); i += cells)
              dual_[i] = factor * (dual_[i] + step * slopes_[i]);
          }
        },
        8);
    recover();
  }

  void assess(Progress& progress) override { gap_.assess(x_.data(), dual_.data(), progress); }
  ConstView<T> solution() const override { return x_; }

  void finish(Result<T>& result) override {
    result.x = std::move(x_);
    model_.remember(result, 1, std::move(dual_));
  }

  void persist(Archive& archive) override { archive(x_, dual_); }

 private:
  void recover() {
    parallel_ranges(model_.cells(), [&](Index begin, Index end) {
      model_.recover(dual_.data(), x_.data(), begin, end);
    });
  }

  const DenoisingModel<T>& model_;
  Buffer<T> x_;
  Buffer<T> dual_;
  Buffer<T> slopes_;
  DenoisingGap<T> gap_;
};

}  // namespace

template <class T>
Result<T> denoise_by_projection(const DenoisingModel<T>& model, const Options<T>& options,
                                const Start<T>& start) {
  return run<Projection<T>>(options, model, start);
}

template Result<float> denoise_by_projection(const DenoisingModel<float>&, const Options<float>&,
                                             const Start<float>&);
template Result<double> denoise_by_projection(const DenoisingModel<double>&, const Options<double>&,
                                              const Start<double>&);

}  // namespace edgewise::detail
