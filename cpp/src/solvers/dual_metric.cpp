#include "solvers/dual_metric.hpp"

#include <numbers>

#include "edgewise/functions/box.hpp"
#include "operators/fft.hpp"
#include "solvers/surface_terms.hpp"

namespace edgewise::detail {
namespace {

/// What each other term adds to the diagonal of M, beside 1 from the penalties. More speeds up the
/// projections, but slows the exact solve, most of all with rays.
constexpr double kShareWithFourier = 0.04;
constexpr double kShareWithFactors = 0.02;

template <class T>
const Box<T>* bounds_of(const PlacedTerm<T>& term) {
  return term.op ? nullptr : term.template function_as<Box>();
}

/// Divides by shift + mobility * D^T D, for differences D on a larger, periodic array. That matrix
/// is no less than the one with the real borders.
template <class T>
class PeriodicInverse {
 public:
  PeriodicInverse(const kernels::Stencil<T>& stencil, double mobility, double shift)
      : shape_(stencil.extent, stencil.extent + stencil.axes), padded_(shape_) {
    for (Index& length : padded_) length = length > 1 ? fast_fft_length(length + 4) : 1;
    Shape halved = padded_;
    halved.back() = halved.back() / 2 + 1;
    samples_ = Buffer<T>(element_count(padded_));
    spectrum_ = Buffer<std::complex<T>>(element_count(halved));
    factors_ = Buffer<T>(spectrum_.size());
    std::vector<std::vector<double>> curvatures(stencil.axes);
    for (int axis = 0; axis < stencil.axes; ++axis) {
      const double angle = std::numbers::pi / static_cast<double>(padded_[axis]);
      for (Index k = 0; k < halved[axis]; ++k) {
        const double gain = 2 * stencil.scale[axis] * std::sin(angle * static_cast<double>(k));
        curvatures[axis].push_back(mobility * gain * gain);
      }
    }
    parallel_each(factors_.size(), [&](Index i) {
      double sum = shift;
      for (Index axis = stencil.axes - 1, rest = i; axis >= 0; rest /= halved[axis--])
        sum += curvatures[axis][rest % halved[axis]];
      factors_[i] = static_cast<T>(1 / (sum * static_cast<double>(samples_.size())));
    });
  }

  void apply(ConstView<T> in, View<T> out) {
    const Index length = shape_.back();
    for (Index block = 0; block < std::ssize(in); block += element_count(shape_)) {
      fill(samples_, 0);
      each_line([&](Index at, T* line) { std::copy_n(&in[block + at], length, line); });
      real_fft<T>(padded_, samples_.data(), spectrum_.data());
      parallel_each(factors_.size(), [&](Index i) { spectrum_[i] *= factors_[i]; });
      inverse_real_fft<T>(padded_, spectrum_.data(), samples_.data());
      each_line([&](Index at, T* line) { std::copy_n(line, length, &out[block + at]); });
    }
  }

 private:
  /// Calls visit(a line's offset in its block, the same line among the padded samples).
  template <class Visit>
  void each_line(const Visit& visit) {
    const auto one = [&](Index line) {
      Index at = 0;
      Index stride = padded_.back();
      for (Index axis = std::ssize(shape_) - 2, rest = line; axis >= 0; rest /= shape_[axis--]) {
        at += rest % shape_[axis] * stride;
        stride *= padded_[axis];
      }
      visit(line * shape_.back(), &samples_[at]);
    };
    parallel_each(element_count(shape_) / shape_.back(), one, shape_.back());
  }

  Shape shape_;
  Shape padded_;
  Buffer<T> samples_;
  Buffer<std::complex<T>> spectrum_;
  Buffer<T> factors_;
};

}  // namespace

template <class T>
DualMetric<T>::DualMetric(const Objective<T>& objective, const Options<T>& options,
                          Preconditioner<T> inverse_hessian)
    : terms_(TermPool<T>(objective).left()), inverse_(std::move(inverse_hessian)) {
  for (const PlacedTerm<T>& term : terms_) {
    steps_.emplace_back(term.with_operator(), 0);
    mobilities_.emplace_back(term.function->size());
  }
  if (!inverse_ && (invert_by_fourier() || invert_by_factors(objective, options))) return;
  auto diagonal = std::make_shared<Buffer<T>>(share_out({}, 1));
  if (std::ranges::all_of(terms_, &PlacedTerm<T>::is_quadratic)) use_hessian(*diagonal);
  if (inverse_) return;
  reaches_far_ = false;
  for (T& entry : *diagonal) entry = entry > 0 ? 1 / entry : 0;
  inverse_ = [diagonal](ConstView<T> in, View<T> out) {
    assign(out, times(field_of(*diagonal), in));
  };
}

template <class T>
std::size_t DualMetric<T>::index_of(const PlacedTerm<T>& term) const {
  return std::ranges::find(terms_, term.place, &PlacedTerm<T>::place) - terms_.begin();
}

template <class T>
Buffer<T> DualMetric<T>::share_out(const std::vector<PlacedTerm<T>>& penalties, double share) {
  Buffer<T> diagonal(terms_.front().unknowns());
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    if (std::ranges::count(penalties, terms_[k].place, &PlacedTerm<T>::place) > 0) continue;
    if (bounds_of(terms_[k])) continue;
    const double factor = share / mean(steps_[k].stiffness);
    assign(mobilities_[k], times(factor, steps_[k].sigma));
    assign(diagonal, times(1, diagonal), times(factor, steps_[k].stiffness));
  }
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    const Box<T>* box = bounds_of(terms_[k]);
    if (!box) continue;
    // An unknown that is held at one value takes any imbalance for free.
    parallel_each(diagonal.size(), [&](Index i) {
      const double others = penalties.empty() && diagonal[i] > 0 ? diagonal[i] : 1;
      const bool is_held = box->lower()[i] == box->upper()[i];
      mobilities_[k][i] = static_cast<T>(others * (is_held ? 100 : share / 2));
      diagonal[i] += mobilities_[k][i];
    });
  }
  return diagonal;
}

template <class T>
void DualMetric<T>::use_hessian(Buffer<T>& diagonal) {
  fill(diagonal, 0);
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    const Values<T>& weights = terms_[k].template function_as<LeastSquares>()->weights();
    double most = 0;
    for (Index i = 0; i < mobilities_[k].size(); ++i) {
      mobilities_[k][i] = static_cast<T>(terms_[k].weight * weights[i]);
      most = std::max<double>(most, mobilities_[k][i] / steps_[k].sigma[i]);
    }
    assign(diagonal, times(1, diagonal), times(most, steps_[k].stiffness));
  }
}

template <class T>
std::vector<double> DualMetric<T>::even_out(const std::vector<PlacedTerm<T>>& penalties,
                                            Index cells) {
  std::vector<double> found;
  double total = 0;
  for (const PlacedTerm<T>& term : penalties) {
    const DiagonalSteps<T>& steps = steps_[index_of(term)];
    found.push_back(std::pow(term.weight / penalties.front().weight, 2));
    total += found.back() * mean(ConstView<T>(steps.stiffness).first(cells)) / mean(steps.sigma);
  }
  for (std::size_t k = 0; k < penalties.size(); ++k)
    fill(mobilities_[index_of(penalties[k])], found[k] /= total);
  return found;
}

template <class T>
bool DualMetric<T>::invert_by_fourier() {
  const auto penalty = std::ranges::find_if(terms_, [](const PlacedTerm<T>& term) {
    const auto* gradient = term.template op_as<Gradient>();
    return gradient && gradient->stencil().metric[0] == nullptr;
  });
  if (penalty == terms_.end()) return false;
  const Buffer<T> diagonal = share_out({*penalty}, kShareWithFourier);
  // One number must stand for the whole diagonal.
  const double shift = range_of(diagonal).greatest;
  if (!(shift > 0 && shift < 4 * kShareWithFourier)) return false;
  const auto periodic =
      std::make_shared<PeriodicInverse<T>>(penalty->template op_as<Gradient>()->stencil(),
                                           even_out({*penalty}, diagonal.size())[0], shift);
  inverse_ = [periodic](ConstView<T> in, View<T> out) { periodic->apply(in, out); };
  return true;
}

template <class T>
bool DualMetric<T>::invert_by_factors(const Objective<T>& objective, const Options<T>& options) {
  const SurfaceTerms<T> surface(objective);
  const std::shared_ptr<GridCholesky> factors = surface.penalty_factorisation(options);
  if (!factors) return false;
  const Buffer<T> diagonal = share_out(surface.penalties, kShareWithFactors);
  const std::vector<double> even = even_out(surface.penalties, element_count(surface.cells));
  for (std::size_t k = 0; k < even.size(); ++k)
    fill(factors->weights(k), even[k] * factors->cliques().unit(k));
  parallel_each(diagonal.size(),
                [&](Index i) { factors->diagonal()[i] = static_cast<float>(diagonal[i] + 1e-6); });
  factors->factorise();
  inverse_ = [factors](ConstView<T> in, View<T> out) {
    const double size = std::sqrt(squared_norm(in) / static_cast<double>(in.size()));
    factors->solve<T>(size > 0 ? 1 / size : 1, in, size, out);
  };
  return true;
}

template <class T>
void DualMetric<T>::add_sizes(std::size_t term, ConstView<T> dual, View<T> rows, View<T> columns,
                              View<T> sizes) const {
  const OperatorPtr<T>& op = terms_[term].op;
  const DiagonalSteps<T>& steps = steps_[term];
  const auto floor =
      static_cast<T>(0.25 * std::sqrt(squared_norm(dual) / static_cast<double>(dual.size())));
  const double energy = parallel_total(std::ssize(dual), [&](Index i) {
    rows[i] = std::max(std::abs(dual[i]), floor);
    return double{dual[i]} * dual[i] / steps.sigma[i];
  });
  if (!op) return assign(sizes, times(1, sizes), times(1, rows));
  // The absolute sums of a fast transform far exceed any number that it meets, and it leaves
  // noise even where they are zero.
  const bool has_sums = op->adjoint_absolute(rows, columns);
  parallel_each(std::ssize(sizes), [&](Index i) {
    const auto by_norm = static_cast<T>(
        2 * std::sqrt(steps.stiffness[i] * energy / static_cast<double>(sizes.size())));
    sizes[i] += has_sums && columns[i] > 0 ? std::min(columns[i], by_norm) : by_norm;
  });
}

template class DualMetric<float>;
template class DualMetric<double>;

}  // namespace edgewise::detail
