#include "models/denoising/slope_penalty.hpp"

#include <cmath>

#include "operators/vectors.hpp"

namespace edgewise::detail {

template <class T>
SlopePenalty<T>::SlopePenalty(kernels::Stencil<T> stencil, Index channels, Penalty kind,
                              Coupling coupling, Field<T> weight, double delta)
    : stencil_(stencil),
      channels_(channels),
      kind_(kind),
      coupling_(coupling),
      weight_(weight),
      delta_(kind == Penalty::kHuber ? static_cast<T>(delta) : 0),
      slopes_(stencil.axes * (channels + 1) * kChunk),
      rotations_(Index{16} * (stencil.axes + 1) * (channels + 2)) {
  stencil_.component_stride = channels * cells();
  if (channels == 1 || kind == Penalty::kTvAniso || kind == Penalty::kSmooth)
    coupling_ = Coupling::kSeparate;
  if (stencil.axes == 1 && coupling_ == Coupling::kNuclear) coupling_ = Coupling::kFrobenius;
  require(coupling_ != Coupling::kNuclear || delta_ == 0,
          "nuclear coupling goes with tv or tgv, not with huber");
}

template <class T>
bool SlopePenalty<T>::fused() const {
  const bool shrinks = delta_ > 0 || kind_ == Penalty::kSmooth;
  return coupling_ == Coupling::kSeparate && (!shrinks || weight_.entries == nullptr);
}

template <class T>
template <class Visit>
void SlopePenalty<T>::for_groups(Index stride, Field<T> weight, const Visit& visit) const {
  const Index axes = stencil_.axes;
  if (kind_ == Penalty::kTvAniso || kind_ == Penalty::kSmooth) {
    for (Index k = 0; k < axes * channels_; ++k)
      visit(k * stride, kernels::Groups<T>{stride, 1, weight, {0}});
  } else if (coupling_ == Coupling::kSeparate) {
    for (Index c = 0; c < channels_; ++c)
      visit(c * stride, kernels::Groups<T>{channels_ * stride, axes, weight, {delta_}});
  } else {
    visit(0, kernels::Groups<T>{stride, axes * channels_, weight, {delta_}});
  }
}

template <class T>
kernels::Matrices<T> SlopePenalty<T>::matrices(Index stride, T* work) const {
  return {stencil_.axes, channels_, channels_ * stride, stride, work};
}

template <class T>
void SlopePenalty<T>::ascend(kernels::Ascent<T> ascent, Index begin, Index end) const {
  const bool quadratic = kind_ == Penalty::kSmooth;
  const T softness = ascent.step.scale * (quadratic ? 1 : delta_);
  ascent.grouped = fused() && !quadratic && kind_ != Penalty::kTvAniso && stencil_.axes > 1;
  ascent.radius = fused() && !quadratic ? weight_ : Field<T>{std::numeric_limits<T>::infinity()};
  ascent.shrink = {fused() && softness > 0 ? weight_.scale / (weight_.scale + softness) : 1};
  T* const dual = ascent.dual;
  for (Index c = 0; c < channels_; ++c) {
    kernels::table<T>().stencil.ascend(stencil_, ascent, begin, end);
    ascent.x += cells();
    ascent.from += cells();
    ascent.dual += cells();
    if (ascent.offset != nullptr) ascent.offset += cells();
    if (ascent.ahead != nullptr) ascent.ahead += cells();
  }
  if (!fused()) project(ascent.step.scale, dual, begin, end);
}

template <class T>
void SlopePenalty<T>::project(T step, T* dual, Index begin, Index end) const {
  const kernels::Table<T>& table = kernels::table<T>();
  if (coupling_ == Coupling::kNuclear) {
    return rotations_.with([&](View<T> work) {
      table.spectral.clip(matrices(cells(), work.data()), weight_, dual, dual, begin, end);
    });
  }
  for_groups(cells(), weight_, [&](Index at, const kernels::Groups<T>& groups) {
    if (kind_ == Penalty::kSmooth) {
      table.function.quadratic_prox_conjugate({0}, weight_, {step}, dual + at, dual + at, begin,
                                              end);
    } else {
      table.function.group_prox_conjugate(groups, {step}, dual + at, dual + at, begin, end);
    }
  });
}

template <class T>
typename SlopePenalty<T>::Sums SlopePenalty<T>::sums(const T* x, const T* offset, const T* dual,
                                                     Index begin, Index end) const {
  const kernels::Table<T>& table = kernels::table<T>();
  const Index count = end - begin;
  const Index components = stencil_.axes * channels_;
  const Field<T> weight = from_entry(weight_, begin);
  Sums sums;
  slopes_.with([&](Buffer<T>& slopes) {
    for (Index c = 0; c < channels_; ++c)
      table.stencil.gradient(stencil_, x + c * cells(), &slopes[c * kChunk], channels_ * kChunk,
                             begin, end);
    for (Index k = 0; k < components; ++k) {
      T* slope = &slopes[k * kChunk];
      if (offset != nullptr)
        table.vector.combine({{1}, slope}, {{-1}, offset + k * cells() + begin}, {}, slope, 0,
                             count);
      sums.pairing += table.vector.dot(slope, dual + k * cells() + begin, 0, count);
    }
    if (coupling_ == Coupling::kNuclear) {
      T* values = &slopes[components * kChunk];
      rotations_.with([&](View<T> work) {
        table.spectral.singular_values(matrices(kChunk, work.data()), slopes.data(), values, kChunk,
                                       0, count);
      });
      for (Index k = 0; k < stencil_.axes; ++k)
        sums.value +=
            table.function.group_value({0, 1, weight, {0}}, values + k * kChunk, 0, count);
      return;
    }
    for_groups(kChunk, weight, [&](Index at, const kernels::Groups<T>& groups) {
      sums.value += kind_ == Penalty::kSmooth
                        ? table.vector.squared_distance(&slopes[at], {0}, weight, 0, count) / 2
                        : table.function.group_value(groups, &slopes[at], 0, count);
    });
  });
  if (delta_ == 0 && kind_ != Penalty::kSmooth) return sums;
  for_groups(cells(), weight_, [&](Index at, const kernels::Groups<T>& groups) {
    if (delta_ > 0) sums.conjugate += table.function.group_conjugate(groups, dual + at, begin, end);
    for (Index i = begin; delta_ == 0 && i < end; ++i) {
      const double entry = dual[at + i];
      if (entry != 0) sums.conjugate += entry * entry / (2 * value_at(weight_, i));
    }
  });
  return sums;
}

template <class T>
double SlopePenalty<T>::excess(const T* dual, Index begin, Index end) const {
  double largest = 0;
  const auto note = [&](double norm, Index i) {
    if (norm > largest * value_at(weight_, i)) largest = norm / value_at(weight_, i);
  };
  if (coupling_ == Coupling::kNuclear) {
    slopes_.with([&](Buffer<T>& values) {
      rotations_.with([&](View<T> work) {
        kernels::table<T>().spectral.singular_values(matrices(cells(), work.data()), dual,
                                                     values.data(), kChunk, begin, end);
      });
      for (Index k = 0; k < stencil_.axes; ++k) {
        for (Index i = begin; i < end; ++i) note(values[k * kChunk + i - begin], i);
      }
    });
    return largest;
  }
  for_groups(cells(), weight_, [&](Index at, const kernels::Groups<T>& groups) {
    for (Index i = begin; i < end; ++i) {
      double squares = 0;
      for (Index k = 0; k < groups.components; ++k)
        squares += std::pow(double{dual[at + k * groups.count + i]}, 2);
      note(std::sqrt(squares), i);
    }
  });
  return largest;
}

template class SlopePenalty<float>;
template class SlopePenalty<double>;

}  // namespace edgewise::detail
