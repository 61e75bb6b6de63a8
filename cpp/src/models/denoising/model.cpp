#include "models/denoising/model.hpp"

#include <cmath>

#include "models/denoising/problem.hpp"
#include "solvers/terms.hpp"

namespace edgewise::detail {

template <class T>
DenoisingModel<T>::DenoisingModel(const Denoising<T>& given) : problem(given) {
  check_denoising(problem);
  require(has_fused_solvers(problem.penalty),
          "solve takes a Denoising with tv, tv-aniso, huber, smooth or tgv; imaging::denoise takes "
          "every penalty");
  for (std::size_t axis = 0; axis < problem.shape.size(); ++axis) {
    const bool only_one_left = shape.empty() && axis + 1 == problem.shape.size();
    if (problem.shape[axis] == 1 && !only_one_left) continue;
    shape.push_back(problem.shape[axis]);
    spacing.push_back(problem.spacing.empty() ? 1 : problem.spacing[axis]);
  }
  const Gradient<T> gradient(shape, spacing);
  const double finest = std::ranges::min(spacing);
  gradient_norm = std::max(gradient.norm(), 1 / finest);
  const Field<T> weight = problem.weight.field();
  mean_weight = problem.weight.is_constant() ? weight.scale : mean(problem.weight.entries());
  least_data_weight = problem.data_weights.min();
  data_range = range_of(problem.data.entries());
  require(std::isfinite(data_range.greatest - data_range.least), "the data hold NaN or infinity");

  const bool poisson = problem.noise == Noise::kPoisson;
  require(!poisson || data_range.least >= 0,
          "Poisson noise needs counts that are not negative, not ", data_range.least);
  constexpr std::array kMisfits = {kernels::Misfit::kSquared, kernels::Misfit::kAbsolute,
                                   kernels::Misfit::kPoisson};
  fidelity = {kMisfits[static_cast<std::size_t>(problem.noise)], problem.data.entries().data(),
              problem.data_weights.field(),
              static_cast<T>(poisson ? std::max(problem.lower, 0.0) : problem.lower),
              static_cast<T>(problem.upper)};
  // Clipping to the data's range shortens every difference and every residual.
  const bool nuclear = problem.coupling == Coupling::kNuclear && problem.channels > 1 &&
                       problem.penalty == Penalty::kTv;
  if ((problem.penalty != Penalty::kTgv && !nuclear) || data_range.least == data_range.greatest) {
    const T lower = std::clamp(data_range.least, fidelity.lower, fidelity.upper);
    fidelity.upper = std::clamp(data_range.greatest, fidelity.lower, fidelity.upper);
    fidelity.lower = lower;
  }

  if (is_flattened(finest)) {
    fidelity.lower = fidelity.upper =
        std::clamp(static_cast<T>(mean(problem.data.entries())), fidelity.lower, fidelity.upper);
  }

  const double delta =
      problem.delta.value_or(0.01 * (data_range.greatest - data_range.least) / finest);
  if (problem.penalty == Penalty::kHuber) dual_convexity = delta / problem.weight.max();
  if (problem.penalty == Penalty::kSmooth) dual_convexity = 1 / problem.weight.max();
  first = std::make_unique<SlopePenalty<T>>(gradient.stencil(), problem.channels, problem.penalty,
                                            problem.coupling, weight, delta);
  if (problem.penalty == Penalty::kTgv) {
    const Index channels = problem.channels * std::ssize(shape);
    require(problem.weight.min() > 0 || problem.weight.max() == 0,
            "with tgv no single weight may be zero; give those pixels a small one");
    require(problem.channels == 1 || problem.coupling != Coupling::kSeparate,
            "tgv always couples the channels; denoise them one by one instead");
    second = std::make_unique<SlopePenalty<T>>(
        gradient.stencil(), channels, Penalty::kTv, Coupling::kFrobenius,
        scaled(weight, problem.alpha.value_or(2 * finest)), 0);
  }
}

// Running sums of the residuals along the axes are then a dual that proves it. Iterations would
// take ever longer to find that out as the weight grows.
template <class T>
bool DenoisingModel<T>::is_flattened(double finest) const {
  const bool has_ball = problem.penalty != Penalty::kHuber && problem.penalty != Penalty::kSmooth;
  if (!has_ball || problem.channels > 1 || !is_uniform_gaussian()) return false;
  double reach = 0;
  for (std::size_t axis = 0; axis < shape.size(); ++axis)
    reach += static_cast<double>(shape[axis]) * spacing[axis];
  if (problem.penalty == Penalty::kTgv)
    reach *= std::max(1.0, reach / problem.alpha.value_or(2 * finest));
  return problem.weight.min() >=
         reach * least_data_weight * (data_range.greatest - data_range.least);
}

template <class T>
kernels::Fidelity<T> DenoisingModel<T>::fidelity_of(Index channel) const {
  kernels::Fidelity<T> part = fidelity;
  part.target += channel * cells();
  part.weight = from_entry(part.weight, channel * cells());
  return part;
}

template <class T>
void DenoisingModel<T>::recover(const T* dual, T* x, Index begin, Index end) const {
  for (Index at = 0; at < size(); at += cells()) {
    const kernels::Descent<T> descent = {
        dual + at,        fidelity.target + at, {1 / fidelity.weight.scale},
        {fidelity.lower}, {fidelity.upper},     x + at};
    kernels::table<T>().stencil.descend(first->stencil(), descent, begin, end);
  }
}

template <class T>
Buffer<T> DenoisingModel<T>::starting_point(const Start<T>& start) const {
  require(start.x.empty() || std::ssize(start.x) == size(), "x0 has ", start.x.size(),
          " entries, but the data have ", size());
  auto x = Buffer<T>::unfilled(size());
  const T* from = start.x.empty() ? fidelity.target : start.x.data();
  parallel_ranges(size(), [&](Index begin, Index end) {
    kernels::table<T>().function.clamp({fidelity.lower}, {fidelity.upper}, from, x.data(), begin,
                                       end);
  });
  return x;
}

template <class T>
Buffer<T> DenoisingModel<T>::recall(const Start<T>& start, std::size_t slot, Index size) const {
  Buffer<T> values(size);
  detail::recall<T>(start, {{slot < 3 ? mean_weight : 1, nullptr, nullptr}, slot}, values);
  return values;
}

template <class T>
void DenoisingModel<T>::remember(Result<T>& result, std::size_t slot, Buffer<T>&& values,
                                 double balance) const {
  detail::remember<T>(result,
                      {{slot < 3 && mean_weight > 0 ? mean_weight : 1, nullptr, nullptr}, slot},
                      std::move(values), balance);
}

template struct DenoisingModel<float>;
template struct DenoisingModel<double>;

}  // namespace edgewise::detail
