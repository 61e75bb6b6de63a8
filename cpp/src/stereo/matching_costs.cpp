#include "stereo/matching_costs.hpp"

#include <cmath>

namespace edgewise::detail {
namespace {

constexpr float kCensusPrice = 100;
constexpr float kFullMismatch = 0.55F;
constexpr float kOutOfView = 0.85F;

}  // namespace

MatchingCosts::MatchingCosts(const StereoView& own, const StereoView& other, const Window& window,
                             Index least, Index greatest, int direction)
    : Costs(window.rows, window.columns, greatest - least + 1),
      own_(own),
      other_(other),
      window_(window),
      least_(least),
      direction_(direction),
      prices_{static_cast<float>(own.census_bits()),
              kCensusPrice / kFullMismatch,
              kCensusPrice,
              {kSlopePrices[0], kSlopePrices[1]},
              std::round(kOutOfView * (kCensusPrice + kSlopePrices[0] + kSlopePrices[1]))} {}

double MatchingCosts::ceiling() const {
  return prices_.census + prices_.slopes[0] + prices_.slopes[1];
}

void MatchingCosts::fill(Index row, Index begin, Index end, float* out, Index stride) const {
  const auto kernel = kernels::table<float>().stereo.costs;
  const kernels::Features own = own_.features(window_.top + row);
  const kernels::Features other = other_.features(window_.top + row);
  begin += window_.left;
  end += window_.left;
  for (Index l = 0; l < labels(); ++l, out += stride) {
    const Index shift = -direction_ * (least_ + l);
    const Index first = std::clamp(-shift, begin, end);
    const Index last = std::clamp(own_.columns() - shift, first, end);
    const auto out_of_view = [&](Index from, Index to) {
      for (Index i = from; i < to; ++i)
        out[i - begin] = std::isnan(own.slopes[0][i]) ? 0 : prices_.out_of_view;
    };
    out_of_view(begin, first);
    kernel(prices_, own, other, shift, out + (first - begin), first, last);
    out_of_view(last, end);
  }
}

Buffer<std::int16_t> MatchingCosts::skewed(const StereoView& view, Index first_row, Index rows,
                                           Index left, Index slots) const {
  using kernels::kStripRows;
  constexpr Index kSlot = Index{kernels::kStripFeatures} * kStripRows;
  Buffer<std::int16_t> features(slots * kSlot);
  for (Index lane = 0; lane < rows; ++lane) {
    const kernels::Features row = view.features(window_.top + first_row + lane);
    const bool is_own = &view == &own_;
    const Index begin = is_own ? window_.left : std::max<Index>(left - lane, 0);
    const Index end = is_own ? window_.right() : std::min(view.columns(), left - lane + slots);
    for (Index i = begin; i < end; ++i) {
      if (std::isnan(row.slopes[0][i] + row.slopes[1][i])) continue;
      std::int16_t* out = &features[(i - left + lane) * kSlot + lane];
      const std::array<std::uint32_t, 3> words = {row.census[0][i], row.census[0][i] >> 16U,
                                                  row.census[1] != nullptr ? row.census[1][i] : 0};
      out[0] = -1;
      for (Index k = 0; k < 2; ++k)
        out[(1 + k) * kStripRows] = static_cast<std::int16_t>(row.slopes[k][i]);
      for (Index k = 0; k < 3; ++k) out[(3 + k) * kStripRows] = static_cast<std::int16_t>(words[k]);
    }
  }
  return features;
}

void MatchingCosts::fill_strip(Index first_row, Index rows, std::int16_t scale,
                               std::int16_t* out) const {
  constexpr Index kSlot = Index{kernels::kStripFeatures} * kernels::kStripRows;
  const Index slots = columns() + kernels::kStripRows - 1;
  // The first label's match, counted from the leftmost one.
  const Index lead = direction_ > 0 ? labels() - 1 : 0;
  const Buffer<std::int16_t> own = skewed(own_, first_row, rows, window_.left, slots);
  const Buffer<std::int16_t> other = skewed(
      other_, first_row, rows, window_.left - direction_ * least_ - lead, slots + labels() - 1);
  kernels::table<float>().stereo.strip_costs(prices_, own.data(), &other[lead * kSlot], -direction_,
                                             slots, labels(), scale, out);
  for (Index lane = 0; lane < rows; ++lane) mend_sides(first_row + lane, lane, scale, out);
}

void MatchingCosts::mend_sides(Index row, Index lane, std::int16_t scale, std::int16_t* out) const {
  const Index width = own_.columns();
  const kernels::Features own = own_.features(window_.top + row);
  const kernels::Features other = other_.features(window_.top + row);
  const Index reach = std::min(own_.radius(), width);
  std::array<float, 4> costs{};
  for (Index l = 0; l < labels(); ++l) {
    const Index shift = -direction_ * (least_ + l);
    // Both ends of the stretch that is in view.
    for (const Index start : {std::max<Index>(-shift, 0), std::min(width, width - shift) - reach}) {
      const Index begin = std::max({start, window_.left, -shift});
      const Index end = std::min({start + reach, window_.right(), width - shift});
      if (begin >= end) continue;
      kernels::table<float>().stereo.costs(prices_, own, other, shift, costs.data(), begin, end);
      for (Index i = begin; i < end; ++i) {
        out[((i - window_.left + lane) * labels() + l) * kernels::kStripRows + lane] =
            static_cast<std::int16_t>(scale * static_cast<int>(costs[i - begin]));
      }
    }
  }
}

void MatchingCosts::at_labels(Index row, const float* labels, int shift, float* out) const {
  kernels::table<float>().stereo.costs_at(
      prices_, own_.features(window_.top + row), other_.features(window_.top + row), labels,
      least_ + shift, direction_, out, window_.left, window_.right(), own_.columns());
}

double MatchingCosts::total(Index row, const float* labels) const {
  std::array<float, 256> costs;
  double sum = 0;
  for (Index begin = 0; begin < columns(); begin += costs.size()) {
    const Index count = std::min<Index>(costs.size(), columns() - begin);
    kernels::table<float>().stereo.costs_at(prices_, own_.features(window_.top + row),
                                            other_.features(window_.top + row), labels + begin,
                                            least_, direction_, costs.data(), window_.left + begin,
                                            window_.left + begin + count, own_.columns());
    sum += std::accumulate(costs.begin(), costs.begin() + count, 0.0F);
  }
  return sum;
}

}  // namespace edgewise::detail
