#include "models/denoising/chain_descent.hpp"
#include "models/denoising/gap.hpp"
#include "operators/vectors.hpp"

namespace edgewise::detail {
namespace {

/// Solves without the bounds and then clips, which is exact for anisotropic TV.
template <class T>
class DenoiseChains final : public Method<T> {
 public:
  DenoiseChains(const DenoisingModel<T>& model, const Start<T>& start)
      : model_(model),
        x_(model.starting_point(start)),
        dual_(model.recall(start, 1, model.first->size())),
        descent_(model.problem.data.entries(), make_axes(!start.memory.empty())),
        gap_(model) {}

  std::string name() const override { return "block descent over chains"; }

  void step(Index /*done*/) override { descent_.step(); }

  void assess(Progress& progress) override {
    parallel_ranges(x_.size(), [&](Index begin, Index end) {
      kernels::table<T>().function.clamp({model_.fidelity.lower}, {model_.fidelity.upper},
                                         descent_.solution().data(), x_.data(), begin, end);
    });
    for (std::size_t axis = 0; axis < model_.shape.size(); ++axis) integrate(axis);
    gap_.assess(x_.data(), dual_.data(), progress);
  }

  ConstView<T> solution() const override { return x_; }
  Index check_interval() const override { return model_.shape.size() == 1 ? 1 : 2; }
  bool checks_are_costly() const override { return model_.shape.size() > 1; }

  void finish(Result<T>& result) override {
    result.x = std::move(x_);
    model_.remember(result, 1, std::move(dual_));
  }

  void persist(Archive& archive) override { archive(x_, dual_, descent_); }

 private:
  std::vector<typename ChainDescent<T>::Axis> make_axes(bool warm) const {
    const Denoising<T>& problem = model_.problem;
    Shape shape = model_.shape;
    shape.insert(shape.begin(), problem.channels);
    Values<T> weights = problem.weight;
    if (!weights.is_constant() && problem.channels > 1) {
      Buffer<T> repeated(x_.size());
      parallel_each(x_.size(), [&](Index i) { repeated[i] = problem.weight[i % model_.cells()]; });
      weights = std::move(repeated);
    }
    std::vector<typename ChainDescent<T>::Axis> axes;
    for (Index axis = 0; axis < std::ssize(model_.shape); ++axis) {
      const double scale = 1 / (model_.spacing[axis] * model_.least_data_weight);
      axes.push_back({std::make_unique<ChainSolver<T>>(shape, axis + 1, weights, weights), scale,
                      Buffer<T>(x_.size())});
      const ChainLayout& layout = axes.back().chains->layout();
      const T* dual = &dual_[axis * x_.size()];
      if (!warm) continue;
      parallel_each(x_.size(), [&](Index i) {
        const Index along = i / layout.inner % layout.length;
        axes.back().share[i] = static_cast<T>(scale * ((along > 0 ? dual[i - layout.inner] : 0) -
                                                       (along + 1 < layout.length ? dual[i] : 0)));
      });
    }
    return axes;
  }

  /// The dual on an axis's edges is the running sum of its share.
  void integrate(std::size_t number) {
    const auto& axis = descent_.axes()[number];
    const ChainLayout& layout = axis.chains->layout();
    const Index inner = layout.inner;
    const Field<T> weight = model_.problem.weight.field();
    const auto factor = static_cast<T>(-1 / axis.scale);
    T* dual = &dual_[static_cast<Index>(number) * x_.size()];
    const auto along_rows = [&](Index chain) {
      const Index start = chain * layout.length;
      const Field<T> limits = from_entry(weight, start % model_.cells());
      const T* x = descent_.solution().data() + start;
      T sum = 0;
      for (Index i = 0; i + 1 < layout.length; ++i) {
        // At a jump the dual is known, which keeps rounding from building up along the chain.
        const std::array<T, 3> choices = {
            -value_at(limits, i), sum + factor * axis.share[start + i], value_at(limits, i)};
        const T jump = x[i + 1] - x[i];
        sum = choices[std::abs(choices[1]) < T{0.999} * choices[2] || jump * choices[1] <= 0 ? 1
                      : jump > 0                                                             ? 2
                                                                                             : 0];
        dual[start + i] = std::min(std::max(sum, choices[0]), choices[2]);
      }
      dual[start + layout.length - 1] = 0;
    };
    if (inner == 1) return parallel_each(layout.outer, along_rows, layout.length);

    const auto& table = kernels::table<T>();
    const Index strips = ceil_div(inner, 256);
    const auto across_rows = [&](Index task) {
      const Index begin = task % strips * 256;
      const Index end = std::min(begin + 256, inner);
      const Index start = task / strips * layout.length * inner;
      for (Index at = start; at < start + layout.length * inner; at += inner) {
        const Field<T> limits = from_entry(weight, at % model_.cells());
        table.vector.combine({{factor}, &axis.share[at]},
                             {{1}, at > start ? dual + at - inner : nullptr}, {}, dual + at, begin,
                             end);
        table.function.clamp(scaled(limits, -1), limits, dual + at, dual + at, begin, end);
      }
    };
    parallel_each(layout.outer * strips, across_rows, layout.length * std::min<Index>(inner, 256));
  }

  const DenoisingModel<T>& model_;
  Buffer<T> x_;
  Buffer<T> dual_;
  ChainDescent<T> descent_;
  DenoisingGap<T> gap_;
};

}  // namespace

template <class T>
Result<T> denoise_by_chains(const DenoisingModel<T>& model, const Options<T>& options,
                            const Start<T>& start) {
  return run<DenoiseChains<T>>(options, model, start);
}

template Result<float> denoise_by_chains(const DenoisingModel<float>&, const Options<float>&,
                                         const Start<float>&);
template Result<double> denoise_by_chains(const DenoisingModel<double>&, const Options<double>&,
                                          const Start<double>&);

}  // namespace edgewise::detail
