#include "edgewise/operators/patches.hpp"

#include "core/parallel.hpp"
#include "edgewise/core/error.hpp"
#include "operators/non_negative.hpp"

namespace edgewise {
namespace {

template <class T>
class Patches final : public detail::NonNegativeOperator<T> {
 public:
  Patches(Index rows, Index columns, Index side, Index margin)
      : detail::NonNegativeOperator<T>(
            {rows + 2 * margin - side + 1, columns + 2 * margin - side + 1, side, side},
            {rows, columns}),
        side_(side),
        margin_(margin) {}

  std::string name() const override { return "Patches"; }

  void apply(ConstView<T> x, View<T> y) const override {
    const Index band = this->rows() / this->range()[0];
    detail::parallel_each(
        this->range()[0],
        [&](Index top) {
          if (margin_ > 0) std::fill_n(&y[top * band], band, 0);
          for (Index line = 0; line < side_; ++line)
            for_entries(top, line, [&](Index pixel, Index entry) { y[entry] = x[pixel]; });
        },
        band);
  }

  void adjoint(ConstView<T> y, View<T> x) const override {
    const Index width = this->domain()[1];
    detail::parallel_each(
        this->domain()[0],
        [&](Index row) {
          std::fill_n(&x[row * width], width, 0);
          for (Index line = 0; line < side_; ++line)
            for_entries(row + margin_ - line, line,
                        [&](Index pixel, Index entry) { x[pixel] += y[entry]; });
        },
        width * side_ * side_);
  }

 private:
  /// Visits one line of all the patches at one height.
  template <class Visit>
  void for_entries(Index top, Index line, const Visit& visit) const {
    const Index row = top + line - margin_;
    if (top < 0 || top >= this->range()[0] || row < 0 || row >= this->domain()[0]) return;
    const Index width = this->domain()[1];
    const Index across = this->range()[1];
    for (Index left = 0; left < across; ++left) {
      const Index entry = ((top * across + left) * side_ + line) * side_;
      const Index end = std::min(side_, width + margin_ - left);
      for (Index k = std::max<Index>(0, margin_ - left); k < end; ++k)
        visit(row * width + left - margin_ + k, entry + k);
    }
  }

  Index side_;
  Index margin_;
};

}  // namespace

template <class T>
OperatorPtr<T> patches(Index rows, Index columns, Index side, bool overhang) {
  detail::require(side >= 1 && side <= std::min(rows, columns), "patches of side ", side,
                  " do not fit into ", rows, " x ", columns, " pixels");
  return std::make_shared<Patches<T>>(rows, columns, side, overhang ? side - 1 : 0);
}

template OperatorPtr<float> patches<float>(Index, Index, Index, bool);
template OperatorPtr<double> patches<double>(Index, Index, Index, bool);

}  // namespace edgewise
