#include <cmath>

#include "edgewise/stereo/labelling.hpp"
#include "operators/vectors.hpp"

namespace edgewise::stereo {

using namespace edgewise::detail;

template <class T>
Costs<T>::Costs(Index rows, Index columns, Index labels)
    : rows_(rows), columns_(columns), labels_(labels) {
  require(element_count({rows, columns, labels}) > 0,
          "costs need at least one row, column and label, not ",
          to_string({rows, columns, labels}));
  require(labels < 32768, "there may be at most 32767 labels, not ", labels);
}

template <class T>
CostVolume<T>::CostVolume(Index rows, Index columns, Index labels, Values<T> costs)
    : Costs<T>(rows, columns, labels), costs_(std::move(costs)), least_(rows * columns) {
  require(!costs_.is_constant(), "the costs must be an array");
  costs_.require_size(rows * columns * labels, "the cost volume");
  const auto range = kernels::table<T>().vector.range;
  Buffer<T> spreads(least_.size());
  const auto fractions = [&](Index pixel) {
    const ConstView<T> own = costs_.entries().subspan(pixel * labels, labels);
    const auto [least, greatest] = range(own.data(), 0, labels);
    least_[pixel] = least;
    spreads[pixel] = greatest - least;
    return std::ranges::any_of(own, [](T cost) {
      return !(std::abs(cost) < T{1 << 23}) || cost != static_cast<T>(static_cast<int>(cost));
    });
  };
  whole_ = parallel_total(least_.size(), fractions, labels) == 0;
  ceiling_ = range_of(spreads).greatest;
  offset_ = parallel_total(least_.size(), [&](Index pixel) { return least_[pixel]; });
  require(std::isfinite(ceiling_ + offset_), "the costs hold NaN or infinity");
}

template <class T>
void CostVolume<T>::fill(Index row, Index begin, Index end, T* out, Index stride) const {
  const auto& vector = kernels::table<T>().vector;
  const Index first = row * this->columns() + begin;
  const Index labels = this->labels();
  vector.transpose(&costs_.entries()[first * labels], labels, end - begin, labels, out, stride);
  for (Index l = 0; l < labels; ++l)
    vector.combine({{1}, out + l * stride}, {{-1}, &least_[first]}, {}, out + l * stride, 0,
                   end - begin);
}

template <class T>
double CostVolume<T>::total(Index row, const T* labels) const {
  double sum = 0;
  for (Index column = 0, pixel = row * this->columns(); column < this->columns();
       ++column, ++pixel) {
    sum +=
        double{costs_[pixel * this->labels() + static_cast<Index>(labels[column])]} - least_[pixel];
  }
  return sum;
}

template class Costs<float>;
template class Costs<double>;
template class CostVolume<float>;
template class CostVolume<double>;

}  // namespace edgewise::stereo
