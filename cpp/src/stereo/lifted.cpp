#include <cmath>

#include "models/denoising/chain_descent.hpp"
#include "operators/vectors.hpp"
#include "stereo/labelling_method.hpp"

namespace edgewise::detail {
namespace {

/// The indicators "label > k" turn the energy into a binary one on a volume, in which they must not
/// rise with k. Its minimiser is where the solution of a denoising problem is positive.
template <class T>
class Lifted final : public LabellingMethod<T> {
 public:
  Lifted(const stereo::Costs<T>& costs, const stereo::Smoothness<T>& smoothness)
      : LabellingMethod<T>(costs, smoothness),
        shape_{costs.rows(), costs.labels() - 1, costs.columns()},
        first_costs_(costs.rows() * costs.columns()),
        savings_(load_savings()),
        pull_(savings_.size()),
        descent_(savings_, make_axes()) {}

  std::string name() const override { return "lifted block descent"; }

  void step(Index /*done*/) override { descent_.step(); }

  void assess(Progress& progress) override {
    // Where labellings tie the solution is zero, and a threshold beside it keeps noise out.
    const double margin = this->heaviest / std::pow(static_cast<double>(progress.iteration), 1.5);
    for (const double threshold : {0.0, margin}) {
      choose(static_cast<T>(threshold));
      this->consider_candidate();
    }
    this->raise_bound(lower_bound());
    this->report(progress);
  }

  Index check_interval() const override { return 2; }
  bool checks_are_costly() const override { return true; }

  void persist(Archive& archive) override {
    LabellingMethod<T>::persist(archive);
    archive(descent_);
  }

 private:
  /// What each step to the next label saves.
  Buffer<T> load_savings() {
    const Index columns = shape_[2];
    const Index slab = shape_[1] * columns;
    require_memory(11.0 * sizeof(T) * static_cast<double>(shape_[0]) * static_cast<double>(slab),
                   "the lifted volume");
    Buffer<T> savings(shape_[0] * slab);
    const Scratch<T> rows(slab + columns);
    parallel_for(shape_[0], [&](Index row) {
      rows.with([&](Buffer<T>& own) {
        this->costs.fill(row, 0, columns, own.data(), columns);
        std::copy_n(own.data(), columns, &first_costs_[row * columns]);
        for (Index i = 0; i < slab; ++i) savings[row * slab + i] = own[i] - own[i + columns];
      });
    });
    return savings;
  }

  Values<T> for_each_label(const Values<T>& weights) const {
    if (weights.is_constant()) return weights;
    Buffer<T> repeated(savings_.size());
    const Index columns = shape_[2];
    parallel_each(
        shape_[0] * shape_[1],
        [&](Index line) {
          std::copy_n(&weights.entries()[line / shape_[1] * columns], columns,
                      &repeated[line * columns]);
        },
        columns);
    return repeated;
  }

  std::vector<typename ChainDescent<T>::Axis> make_axes() const {
    std::vector<typename ChainDescent<T>::Axis> axes;
    const auto add = [&](Index axis, const Values<T>& up, const Values<T>& down) {
      axes.push_back({std::make_unique<ChainSolver<T>>(shape_, axis, up, down), 1,
                      Buffer<T>(savings_.size())});
    };
    add(1, std::numeric_limits<T>::infinity(), T{0});
    for (const Index axis : {0, 2}) {
      const Values<T> weights =
          for_each_label(axis == 0 ? this->smoothness.down : this->smoothness.right);
      add(axis, weights, weights);
    }
    return axes;
  }

  void choose(T threshold) {
    const Index columns = shape_[2];
    const ConstView<T> x = descent_.solution();
    parallel_for(shape_[0], [&](Index row) {
      T* labels = &this->candidate[row * columns];
      std::fill_n(labels, columns, 0);
      for (Index line = row * shape_[1]; line < (row + 1) * shape_[1]; ++line) {
        for (Index i = 0; i < columns; ++i) labels[i] += x[line * columns + i] > threshold ? 1 : 0;
      }
    });
  }

  /// Any flows within the weights move cost between pixels, after which each may choose alone.
  double lower_bound() {
    const Index columns = shape_[2];
    const Index slab = shape_[1] * columns;
    const Buffer<T>& down_share = descent_.axes()[1].share;
    const Buffer<T>& right_share = descent_.axes()[2].share;
    const auto flow_on = [](T& flow, T share, T weight) {
      const T before = std::exchange(flow, std::clamp(flow + share, -weight, weight));
      return flow - before;
    };
    parallel_for(shape_[1], [&](Index k) {
      T* flows = &pull_[(shape_[0] - 1) * slab + k * columns];
      std::fill_n(flows, columns, 0);
      for (Index row = 0; row + 1 < shape_[0]; ++row) {
        for (Index i = 0, at = row * slab + k * columns; i < columns; ++i, ++at) {
          pull_[at] = flow_on(flows[i], down_share[at], this->smoothness.down[row * columns + i]);
        }
      }
      for (Index i = 0; i < columns; ++i) flows[i] = -flows[i];
    });
    const auto row_bound = [&](Index row) {
      for (Index at = row * slab; at < (row + 1) * slab; at += columns) {
        T flow = 0;
        for (Index i = 0; i < columns; ++i) {
          pull_[at + i] += flow_on(flow, right_share[at + i],
                                   i + 1 < columns ? this->smoothness.right[row * columns + i] : 0);
        }
      }
      double bound = 0;
      for (Index i = 0; i < columns; ++i) {
        double cost = first_costs_[row * columns + i];
        double least = cost;
        double size = cost;
        for (Index at = row * slab + i; at < (row + 1) * slab; at += columns) {
          cost += double{pull_[at]} - savings_[at];
          least = std::min(least, cost);
          size += std::abs(pull_[at]) + std::abs(savings_[at]);
        }
        bound += least - std::numeric_limits<T>::epsilon() * size;
      }
      return bound;
    };
    return parallel_total(shape_[0], row_bound, 8 * slab);
  }

  /// (rows, labels - 1, columns)
  Shape shape_;
  Buffer<T> first_costs_;
  Buffer<T> savings_;
  Buffer<T> pull_;
  ChainDescent<T> descent_;
};

}  // namespace

template <class T>
Result<T> label_by_lifting(const stereo::Costs<T>& costs, const stereo::Smoothness<T>& smoothness,
                           const Options<T>& options) {
  return run<Lifted<T>>(options, costs, smoothness);
}

template Result<float> label_by_lifting(const stereo::Costs<float>&,
                                        const stereo::Smoothness<float>&, const Options<float>&);
template Result<double> label_by_lifting(const stereo::Costs<double>&,
                                         const stereo::Smoothness<double>&, const Options<double>&);

}  // namespace edgewise::detail
