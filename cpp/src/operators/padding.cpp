#include "operators/padding.hpp"

#include "core/parallel.hpp"
#include "operators/non_negative.hpp"

namespace edgewise::detail {
namespace {

/// The entry that stands at position i of the continued line; -1 for a zero.
Index source_of(Index i, Index length, Border border) {
  if (border == Border::kZero) return 0 <= i && i < length ? i : -1;
  const Index period = border == Border::kPeriodic ? length : 2 * length;
  const Index phase = (i % period + period) % period;
  return phase < length ? phase : period - 1 - phase;
}

template <class T>
class Padding final : public NonNegativeOperator<T> {
 public:
  Padding(const Shape& shape, const Shape& padded, const Shape& before, Border border)
      : NonNegativeOperator<T>(padded, shape),
        length_(shape.back()),
        width_(padded.back()),
        before_(before.back()),
        sources_(this->rows() / width_),
        copies_(this->columns() / length_) {
    for (Index i = 0; i < width_; ++i) {
      const Index source = source_of(i - before_, length_, border);
      if (source >= 0 && source != i - before_) margins_.emplace_back(i, source);
    }
    for (Index row = 0; row < std::ssize(sources_); ++row) {
      Index& source = sources_[row];
      for (Index axis = std::ssize(shape) - 2, rest = row, stride = 1; axis >= 0 && source >= 0;
           --axis) {
        const Index place = source_of(rest % padded[axis] - before[axis], shape[axis], border);
        source = place < 0 ? -1 : source + place * stride;
        rest /= padded[axis];
        stride *= shape[axis];
      }
      if (source >= 0) copies_[source].push_back(row);
    }
  }

  double cost() const override { return static_cast<double>(this->rows()); }
  void apply(ConstView<T> x, View<T> y) const override {
    const auto pad_row = [&](Index row) {
      T* to = y.data() + row * width_;
      std::fill_n(to, width_, 0);
      if (sources_[row] < 0) return;
      const T* from = x.data() + sources_[row] * length_;
      std::copy_n(from, length_, to + before_);
      for (const auto& [place, source] : margins_) to[place] = from[source];
    };
    parallel_each(std::ssize(sources_), pad_row, width_);
  }
  void adjoint(ConstView<T> y, View<T> x) const override {
    const auto fold_row = [&](Index row) {
      T* to = x.data() + row * length_;
      std::fill_n(to, length_, 0);
      for (const Index copy : copies_[row]) {
        const T* from = y.data() + copy * width_;
        for (Index i = 0; i < length_; ++i) to[i] += from[before_ + i];
        for (const auto& [place, source] : margins_) to[source] += from[place];
      }
    };
    parallel_each(std::ssize(copies_), fold_row, width_);
  }

 private:
  Index length_;
  Index width_;
  Index before_;
  /// For each padded row the row that it repeats, or -1; and the reverse, so that no product
  /// scatters.
  std::vector<Index> sources_;
  std::vector<std::vector<Index>> copies_;
  /// The places in a padded row that lie outside the original, with the entries that they repeat.
  std::vector<std::pair<Index, Index>> margins_;
};

}  // namespace

template <class T>
OperatorPtr<T> padding(const Shape& shape, const Shape& padded, const Shape& before,
                       Border border) {
  return std::make_shared<Padding<T>>(shape, padded, before, border);
}

template OperatorPtr<float> padding<float>(const Shape&, const Shape&, const Shape&, Border);
template OperatorPtr<double> padding<double>(const Shape&, const Shape&, const Shape&, Border);

}  // namespace edgewise::detail
