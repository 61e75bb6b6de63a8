#include "kernels/fidelity.hpp"
#include "kernels/stencil_rows.hpp"

namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

template <class T>
void gradient(const Stencil<T>& stencil, const T* x, T* out, Index out_stride, Index begin,
              Index end) {
  for_cells(stencil, begin, end, [=]<class R>(const R& row, auto lanes, Index i) {
    Vec<T> slope[R::kAxes];
    row.gradient(lanes, x, i, slope);
    for (int k = 0; k < R::kAxes; ++k) lanes.store(out + k * out_stride + (i - begin), slope[k]);
  });
}

template <class T>
void adjoint(const Stencil<T>& stencil, const T* dual, T* out, Index begin, Index end) {
  for_cells(stencil, begin, end, [=](const auto& row, auto lanes, Index i) {
    lanes.store(out + (i - begin), row.adjoint(lanes, dual, i));
  });
}

template <class T>
void descend(const Stencil<T>& stencil, const Descent<T>& descent, Index begin, Index end) {
  for_cells(stencil, begin, end, [d = descent](const auto& row, auto lanes, Index i) {
    const Vec<T> x =
        lanes.load(d.start + i) - read(lanes, d.step, i) * row.adjoint(lanes, d.dual, i);
    lanes.store(d.x + i, min(read(lanes, d.upper, i), max(read(lanes, d.lower, i), x)));
  });
}

template <class T>
void descend_proximal(const Stencil<T>& stencil, const ProximalDescent<T>& descent, Index begin,
                      Index end) {
  const T pull = descent.step * descent.fidelity.weight.scale;
  for_flat_cells(stencil, begin, end,
                 [d = descent, share = pull / (1 + pull)](const auto& row, auto lanes, Index i) {
                   const Vec<T> old = lanes.load(d.x + i);
                   Vec<T> force = row.adjoint(lanes, d.dual, i);
                   if (d.drift != nullptr) force -= lanes.load(d.drift + i);
                   const Vec<T> x =
                       fidelity_prox(d.fidelity, d.step, share, lanes, i, old - d.step * force);
                   lanes.store(d.ahead + i, x + d.momentum * (x - old));
                   lanes.store(d.x + i, x);
                 });
}

template <class T>
void ascend(const Stencil<T>& stencil, const Ascent<T>& ascent, Index begin, Index end) {
  const Index cells = stencil.component_stride;
  for_cells(stencil, begin, end, [cells, a = ascent]<class R>(const R& row, auto lanes, Index i) {
    Vec<T> dual[R::kAxes];
    row.gradient(lanes, a.x, i, dual);
    if (a.offset != nullptr) {
      for (int k = 0; k < R::kAxes; ++k) dual[k] -= lanes.load(a.offset + k * cells + i);
    }
    const Vec<T> step = read(lanes, a.step, i);
    for (int k = 0; k < R::kAxes; ++k)
      dual[k] = lanes.load(a.from + k * cells + i) + step * dual[k];
    if (a.grouped) {
      Vec<T> squares = splat(kTiny<T>);
      for (const Vec<T>& component : dual) squares += component * component;
      const Vec<T> factor =
          min(read(lanes, a.shrink, i), read(lanes, a.radius, i) * inverse_sqrt<T>(squares));
      for (Vec<T>& component : dual) component *= factor;
    } else {
      for (int k = 0; k < R::kAxes; ++k) {
        const Vec<T> radius = read(lanes, a.radius, k * a.field_stride + i);
        dual[k] =
            min(radius, max(-radius, dual[k] * read(lanes, a.shrink, k * a.field_stride + i)));
      }
    }
    for (int k = 0; k < R::kAxes; ++k) {
      const Index at = k * cells + i;
      if (a.ahead != nullptr) {
        row.reclaim(lanes, a.ahead + at);
        lanes.store(a.ahead + at, dual[k] + a.momentum * (dual[k] - lanes.load(a.dual + at)));
      }
      lanes.store(a.dual + at, dual[k]);
    }
  });
}

}  // namespace

template <class T>
StencilKernels<T> stencil_kernels() {
  return {gradient<T>, adjoint<T>, descend<T>, descend_proximal<T>, ascend<T>};
}

template StencilKernels<float> stencil_kernels();
template StencilKernels<double> stencil_kernels();

}  // namespace edgewise::kernels::EDGEWISE_ISA
