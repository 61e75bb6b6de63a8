#include "edgewise/functions/matrix_norm.hpp"

#include <cmath>

#include "operators/scratch.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

/// Matrices per call of the kernels.
constexpr Index kTile = 64;

/// The two norms are each other's duals, and all four proximal maps clip the singular values at
/// some level and keep either the clipped matrix or the rest.
template <class T>
class MatrixNorm final : public Function<T> {
 public:
  MatrixNorm(Index rows, Index columns, Index count, bool nuclear)
      : Function<T>(element_count({rows, columns, count})),
        count_(count),
        nuclear_(nuclear),
        // The kernels rotate pairs of rows, so there should be few.
        layout_(rows <= columns
                    ? kernels::Matrices<T>{rows, columns, columns * count, count, nullptr}
                    : kernels::Matrices<T>{columns, rows, count, columns * count, nullptr}),
        work_(kTile * layout_.rows +
              (layout_.rows + 1) * (layout_.columns + 2) * Index{64 / sizeof(T)}) {}

  std::string name() const override { return nuclear_ ? "Nuclear" : "Spectral"; }
  FunctionPtr<double> in_double() const override {
    const bool upright = layout_.row_stride >= layout_.column_stride;
    return std::make_shared<MatrixNorm<double>>(upright ? layout_.rows : layout_.columns,
                                                upright ? layout_.columns : layout_.rows, count_,
                                                nuclear_);
  }
  bool is_homogeneous() const override { return true; }
  Index step_groups() const override { return count_; }
  double value(ConstView<T> x) const override {
    return total(x, nuclear_, [](double norm) { return norm; });
  }
  double conjugate(ConstView<T> v, double weight) const override {
    // A projected matrix carries the rounding of the larger one that it was cut from.
    const double radius = weight * (1 + std::sqrt(std::numeric_limits<T>::epsilon()));
    return total(v, !nuclear_, [=](double norm) { return norm <= radius ? 0 : kInfinity; });
  }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override {
    clip(x, step, nuclear_, out);
  }
  void prox_conjugate(ConstView<T> v, Field<T> /*step*/, double weight,
                      View<T> out) const override {
    clip(v, {static_cast<T>(weight)}, !nuclear_, out);
  }

 private:
  /// Adds up visit(matrices, values, first, count) over the tiles. `values` is room for a tile's
  /// singular values.
  template <class Visit>
  double over_tiles(const Visit& visit) const {
    const auto shard = [&](Index begin, Index end) {
      double sum = 0;
      work_.with([&](View<T> work) {
        kernels::Matrices<T> matrices = layout_;
        matrices.work = work.data() + kTile * layout_.rows;
        for (Index first = begin * kTile; first < end * kTile; first += kTile)
          sum += visit(matrices, work.data(), first, std::min(kTile, count_ - first));
      });
      return sum;
    };
    return detail::parallel_sum(detail::ceil_div(count_, kTile), shard,
                                kTile * layout_.rows * layout_.rows * layout_.columns);
  }

  /// The sum of map(norm), with the nuclear norm if `summed` and else the spectral one.
  template <class Map>
  double total(ConstView<T> x, bool summed, const Map& map) const {
    return over_tiles(
        [&](const kernels::Matrices<T>& matrices, T* values, Index first, Index count) {
          kernels::table<T>().spectral.singular_values(matrices, x.data() + first, values, kTile, 0,
                                                       count);
          double sum = 0;
          for (Index i = 0; i < count; ++i) {
            double norm = 0;
            for (Index k = 0; k < layout_.rows; ++k) {
              const double singular = values[k * kTile + i];
              norm = summed ? norm + singular : std::max(norm, singular);
            }
            sum += map(norm);
          }
          return sum;
        });
  }

  /// The level above which one matrix's singular values add up to `excess`, or zero.
  T level(const T* values, double excess) const {
    double cut = 0;
    for (Index before = layout_.rows + 1;;) {
      double sum = 0;
      Index above = 0;
      for (Index k = 0; k < layout_.rows; ++k) {
        if (values[k * kTile] <= cut) continue;
        sum += values[k * kTile];
        ++above;
      }
      if (above == 0 || above >= std::exchange(before, above)) return static_cast<T>(cut);
      cut = std::max(0.0, (sum - excess) / static_cast<double>(above));
    }
  }

  /// The nuclear norm clips at `amount`; the spectral norm where that much is cut off.
  void clip(ConstView<T> x, Field<T> amount, bool keep_rest, View<T> out) const {
    const auto clip_into = [&](View<T> clipped) {
      over_tiles([&](const kernels::Matrices<T>& matrices, T* values, Index first, Index count) {
        const auto& spectral = kernels::table<T>().spectral;
        Field<T> radius = detail::from_entry(amount, first);
        if (!nuclear_) {
          spectral.singular_values(matrices, x.data() + first, values, kTile, 0, count);
          for (Index i = 0; i < count; ++i) values[i] = level(values + i, value_at(radius, i));
          radius = {1, values};
        }
        spectral.clip(matrices, radius, x.data() + first, clipped.data() + first, 0, count);
        return 0.0;
      });
    };
    if (!keep_rest) return clip_into(out);
    this->with_scratch([&](View<T> clipped) {
      clip_into(clipped);
      detail::assign(out, detail::times(1, x), detail::times(-1, clipped));
    });
  }

  Index count_;
  bool nuclear_;
  kernels::Matrices<T> layout_;
  detail::Scratch<T> work_;
};

}  // namespace

template <class T>
FunctionPtr<T> nuclear_norm(Index rows, Index columns, Index count) {
  return std::make_shared<MatrixNorm<T>>(rows, columns, count, true);
}

template <class T>
FunctionPtr<T> spectral_norm(Index rows, Index columns, Index count) {
  return std::make_shared<MatrixNorm<T>>(rows, columns, count, false);
}

template FunctionPtr<float> nuclear_norm<float>(Index, Index, Index);
template FunctionPtr<double> nuclear_norm<double>(Index, Index, Index);
template FunctionPtr<float> spectral_norm<float>(Index, Index, Index);
template FunctionPtr<double> spectral_norm<double>(Index, Index, Index);

}  // namespace edgewise
