#include "imaging/tints.hpp"

#include <numeric>

#include "imaging/restoring.hpp"
#include "operators/cholesky.hpp"

namespace edgewise::imaging::detail {
namespace {

using Numbers = std::vector<double>;

double inner(const Numbers& a, const Numbers& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

double total_of(const Numbers& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

Numbers centred(Numbers values) {
  const double middle = mean(values);
  for (double& value : values) value -= middle;
  return values;
}

/// The unit mixture of colours that best predicts the grey values.
Numbers sensitivity(std::vector<Numbers> colours, const Numbers& greys) {
  const std::size_t count = colours.size();
  const Numbers usual = count == 3 ? Numbers{0.299, 0.587, 0.114} : Numbers(count, 1);
  const Numbers target = centred(greys);
  for (Numbers& colour : colours) colour = centred(std::move(colour));
  std::vector<Numbers> gram(count);
  Numbers pull(count);
  double trace = 0;
  double usual_square = 0;
  for (std::size_t k = 0; k < count; ++k) {
    for (const Numbers& other : colours) gram[k].push_back(inner(colours[k], other));
    pull[k] = inner(colours[k], target);
    trace += gram[k][k];
    usual_square += usual[k] * inner(gram[k], usual);
  }
  // Few colours leave the mixture open, so only the correction to the usual one is fitted.
  const double gain = inner(usual, pull) / (usual_square > 0 ? usual_square : 1);
  Numbers mixture(count);
  Cholesky factor;
  for (std::size_t k = 0; k < count; ++k) {
    mixture[k] = pull[k] - gain * inner(gram[k], usual);
    gram[k][k] += 1e-4 * (trace > 0 ? trace : 1);
    factor.append(gram[k], 0);
  }
  factor.solve(mixture);
  for (std::size_t k = 0; k < count; ++k) mixture[k] += gain * usual[k];
  if (!(total_of(mixture) > 0.5 * std::sqrt(inner(mixture, mixture)))) mixture = usual;
  const double length = std::sqrt(inner(mixture, mixture));
  for (double& share : mixture) share /= length;
  return mixture;
}

/// The rows at right angles to a unit vector, from the reflection that takes it to the first axis.
Numbers complement(Numbers unit) {
  unit[0] += unit[0] < 0 ? -1 : 1;
  Numbers rows;
  for (std::size_t row = 1; row < unit.size(); ++row) {
    for (std::size_t k = 0; k < unit.size(); ++k)
      rows.push_back((k == row ? 1 : 0) - unit[row] * unit[k] / std::abs(unit[0]));
  }
  return rows;
}

/// The rising curve that gives the fragments' grey values the distribution of their levels.
class Equalisation {
 public:
  Equalisation(Numbers greys, Numbers levels, double gain) {
    constexpr int kSteps = 32;
    std::ranges::sort(greys);
    std::ranges::sort(levels);
    const auto quantile = [](const Numbers& sorted, int step) {
      const double place = static_cast<double>(sorted.size() - 1) * step / kSteps;
      const auto below = static_cast<std::size_t>(place);
      return std::lerp(sorted[below], sorted[std::min(below + 1, sorted.size() - 1)],
                       place - std::floor(place));
    };
    for (int step = 0, equal = 0; step <= kSteps; ++step) {
      if (knots_.empty() || quantile(greys, step) != knots_.back()) {
        knots_.push_back(quantile(greys, step));
        heights_.push_back(0);
        equal = 0;
      }
      heights_.back() += (quantile(levels, step) - heights_.back()) / ++equal;
    }
    slope_ =
        knots_.size() > 1 ? (heights_.back() - heights_[0]) / (knots_.back() - knots_[0]) : gain;
  }

  double operator()(double grey) const {
    if (grey <= knots_[0]) return heights_[0] + slope_ * (grey - knots_[0]);
    if (grey >= knots_.back()) return heights_.back() + slope_ * (grey - knots_.back());
    const auto k = std::ranges::upper_bound(knots_, grey) - knots_.begin();
    return std::lerp(heights_[k - 1], heights_[k],
                     (grey - knots_[k - 1]) / (knots_[k] - knots_[k - 1]));
  }

 private:
  Numbers knots_;
  Numbers heights_;
  double slope_ = 1;
};

template <class T>
Buffer<T> low_at_edges(const Shape& shape, ConstView<double> grey) {
  const Gradient<double> gradient(shape);
  const Index cells = gradient.columns();
  Buffer<double> slopes(gradient.rows());
  gradient.apply(grey, slopes);
  Buffer<double> contrast(cells);
  parallel_each(cells, [&](Index cell) {
    for (Index at = cell; at < slopes.size(); at += cells)
      contrast[cell] += slopes[at] * slopes[at];
    contrast[cell] = std::sqrt(contrast[cell]);
  });
  const double usual = mean(contrast) > 0 ? mean(contrast) / 2 : 1;
  Buffer<T> weights(cells);
  parallel_each(cells, [&](Index cell) {
    weights[cell] = static_cast<T>((0.01 + 1 / (1 + std::pow(contrast[cell] / usual, 2))) / 1.01);
  });
  return weights;
}

}  // namespace

template <class T>
Tints<T>::Tints(const Picture<T>& picture, const Marks& lacking, ConstView<double> grey)
    : channels_(picture.channels), neutral_(lacking.size()) {
  const Index cells = lacking.size();
  require(std::ssize(grey) == cells, "grey has ", grey.size(), " pixels, but the image ", cells);
  require(std::isfinite(mean(grey)), "grey holds NaN or infinity");
  require(channels_ > 1, "with grey, the image must hold coloured fragments");
  std::vector<Numbers> colours(channels_);
  Numbers greys;
  for (Index cell = 0; cell < cells; ++cell) {
    if (lacking[cell] != 0) continue;
    greys.push_back(grey[cell]);
    for (Index k = 0; k < channels_; ++k) colours[k].push_back(picture.samples[k * cells + cell]);
  }
  require(!greys.empty(), "no pixel has all its colours");
  const Numbers mixture = sensitivity(std::move(colours), greys);
  const auto level_at = [&](Index cell) {
    double level = 0;
    for (Index k = 0; k < channels_; ++k) level += mixture[k] * picture.samples[k * cells + cell];
    return level;
  };
  Numbers levels;
  for (Index cell = 0; cell < cells; ++cell) {
    if (lacking[cell] == 0) levels.push_back(level_at(cell));
  }
  const double gain = total_of(mixture);
  const Equalisation curve(std::move(greys), std::move(levels), gain);
  // A change of level moves all channels alike, so that shading does not tint.
  parallel_each(cells, [&](Index cell) {
    neutral_[cell] =
        static_cast<T>((lacking[cell] != 0 ? curve(grey[cell]) : level_at(cell)) / gain);
  });
  axes_ = complement(mixture);
  weights_ = low_at_edges<T>(picture.shape, grey);
}

template <class T>
Buffer<T> Tints<T>::from_colours(ConstView<T> colours) const {
  const Index cells = neutral_.size();
  Buffer<T> tints((channels_ - 1) * cells);
  for (Index k = 0; k < std::ssize(axes_); ++k) {
    const View<T> tint = View<T>(tints).subspan(k / channels_ * cells, cells);
    assign(tint, times(1, tint), times(axes_[k], colours.subspan(k % channels_ * cells)),
           times(-axes_[k], neutral_));
  }
  return tints;
}

template <class T>
Buffer<T> Tints<T>::to_colours(ConstView<T> tints) const {
  const Index cells = neutral_.size();
  Buffer<T> colours(channels_ * cells);
  for (Index k = 0; k < std::ssize(axes_); ++k) {
    const View<T> colour = View<T>(colours).subspan(k % channels_ * cells, cells);
    assign(colour, k < channels_ ? times(1, neutral_) : times(1, colour),
           times(axes_[k], tints.subspan(k / channels_ * cells)));
  }
  return colours;
}

template class Tints<float>;
template class Tints<double>;

}  // namespace edgewise::imaging::detail
