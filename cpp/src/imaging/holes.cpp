#include "imaging/holes.hpp"

#include "edgewise/imaging/denoise.hpp"
#include "imaging/restoring.hpp"

namespace edgewise::imaging {
namespace detail {
namespace {

/// Calls visit(start, stride, length, work) for each line along each axis in turn. `work` is a
/// vector that is kept between lines.
template <class Item, class Visit>
void along_each_axis(const Shape& shape, const Visit& visit) {
  const Index cells = element_count(shape);
  Index stride = cells;
  for (const Index length : shape) {
    stride /= length;
    const auto visit_lines = [&](Index begin, Index end) {
      std::vector<Item> work;
      for (Index line = begin; line < end; ++line, work.clear())
        visit(line / stride * stride * length + line % stride, stride, length, work);
    };
    parallel_ranges(cells / length, visit_lines, 10 * length);
  }
}

/// The squared distance to one cell, as a function of the place along a line.
struct Parabola {
  double place;
  double height;
  Index cell;

  double at(Index k) const {
    return height + (static_cast<double>(k) - place) * (static_cast<double>(k) - place);
  }
  bool is_hidden_by(const Parabola& left, const Parabola& right) const {
    const double a = place - left.place;
    const double b = right.place - place;
    return (a + b) * (height - a * b) > b * left.height + a * right.height;
  }
};

}  // namespace

Marks marks_per_sample(ConstView<std::uint8_t> missing, Index channels, Index cells) {
  require(std::ssize(missing) == cells || std::ssize(missing) == channels * cells, "missing has ",
          missing.size(), " marks for ", channels, " channels of ", cells, " cells");
  Marks marks(channels * cells);
  for (Index at = 0; at < marks.size(); at += std::ssize(missing))
    std::ranges::transform(missing, &marks[at], [](std::uint8_t mark) { return mark != 0; });
  return marks;
}

Marks in_any_channel(ConstView<std::uint8_t> marks, Index cells) {
  Marks any(cells);
  for (Index at = 0; at < std::ssize(marks); at += cells)
    std::ranges::transform(any, marks.subspan(at), any.begin(), std::bit_or());
  return any;
}

Marks in_every_channel(ConstView<std::uint8_t> marks, Index cells) {
  Marks every(cells, 1);
  for (Index at = 0; at < std::ssize(marks); at += cells)
    std::ranges::transform(every, marks.subspan(at), every.begin(), std::bit_and());
  return every;
}

Marks near(const Shape& shape, ConstView<std::uint8_t> marks, Index reach) {
  Marks grown = Marks::copy_of(marks);
  along_each_axis<Index>(shape, [&](Index start, Index stride, Index length, auto& marked) {
    for (Index k = 0; k < length; ++k) {
      if (grown[start + k * stride] != 0) marked.push_back(k);
    }
    Index k = 0;
    for (const Index mark : marked) {
      for (k = std::max(k, mark - reach); k <= std::min(mark + reach, length - 1); ++k)
        grown[start + k * stride] = 1;
    }
  });
  return grown;
}

Nearest nearest_unmarked(const Shape& shape, ConstView<std::uint8_t> marks) {
  Nearest found = {Buffer<Index>(std::ssize(marks)), Buffer<double>(std::ssize(marks))};
  parallel_each(std::ssize(marks), [&](Index i) { found.cells[i] = marks[i] != 0 ? -1 : i; });
  along_each_axis<Parabola>(shape, [&](Index start, Index stride, Index length, auto& lowest) {
    for (Index k = 0, at = start; k < length; ++k, at += stride) {
      if (found.cells[at] < 0) continue;
      const Parabola next = {static_cast<double>(k), found.squared_distances[at], found.cells[at]};
      while (lowest.size() > 1 && lowest.back().is_hidden_by(lowest[lowest.size() - 2], next))
        lowest.pop_back();
      lowest.push_back(next);
    }
    auto best = lowest.begin();
    for (Index k = 0, at = start; k < length && !lowest.empty(); ++k, at += stride) {
      while (best + 1 != lowest.end() && best[1].at(k) < best->at(k)) ++best;
      found.cells[at] = best->cell;
      found.squared_distances[at] = best->at(k);
    }
  });
  return found;
}

}  // namespace detail

template <class T>
Buffer<T> fill_from_nearest(const Picture<T>& picture, ConstView<std::uint8_t> missing) {
  using namespace detail;
  check_picture(picture);
  const Index cells = element_count(picture.shape);
  const Marks marks = marks_per_sample(missing, picture.channels, cells);
  const auto marks_of = [&](Index channel) {
    return ConstView<std::uint8_t>(marks).subspan(channel * cells, cells);
  };
  std::vector<Index> with_samples;
  for (Index channel = 0; channel < picture.channels; ++channel) {
    if (std::ranges::min(marks_of(channel)) == 0) with_samples.push_back(channel);
  }
  require(!with_samples.empty(), "every sample of the image is missing");

  auto filled = Buffer<T>::unfilled(marks.size());
  Nearest nearest;
  for (Index channel = 0, last = -1; channel < picture.channels; ++channel) {
    const Index source =
        std::ranges::min(with_samples, {}, [&](Index other) { return std::abs(other - channel); });
    if (last < 0 || !std::ranges::equal(marks_of(source), marks_of(last)))
      nearest = nearest_unmarked(picture.shape, marks_of(source));
    last = source;
    parallel_each(cells, [&](Index cell) {
      filled[channel * cells + cell] = picture.samples[source * cells + nearest.cells[cell]];
    });
  }
  return filled;
}

template Buffer<float> fill_from_nearest(const Picture<float>&, ConstView<std::uint8_t>);
template Buffer<double> fill_from_nearest(const Picture<double>&, ConstView<std::uint8_t>);

}  // namespace edgewise::imaging
