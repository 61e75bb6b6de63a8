#include "edgewise/stereo/stereo.hpp"

#include "check.hpp"

namespace edgewise::test {
namespace {

TEST(labelling_matches_exhaustive_search) {
  const Values<T> costs = random_values<T>(Index{2} * 3 * 4, 1);
  double best = kInfinity;
  for (int code = 0; code < 1 << 12; ++code) {
    const auto label = [&](int pixel) { return (code >> 2 * pixel) & 3; };
    double energy = 0;
    for (int pixel = 0; pixel < 6; ++pixel) {
      energy += costs[4 * pixel + label(pixel)];
      if (pixel % 3 < 2) energy += 0.125 * std::abs(label(pixel) - label(pixel + 1));
      if (pixel < 3) energy += 0.25 * std::abs(label(pixel) - label(pixel + 3));
    }
    best = std::min(best, energy);
  }
  for (const auto method :
       {stereo::LabellingMethod::kMessagePassing, stereo::LabellingMethod::kLifted}) {
    check_near(
        stereo::label<T>(stereo::CostVolume<T>(2, 3, 4, costs), {T{0.125}, T{0.25}}, {}, method)
            .objective,
        best, 1e-5);
  }
}

TEST(a_shifted_texture_is_matched) {
  constexpr Index kRows = 70;
  constexpr Index kColumns = 53;
  const Buffer<float> texture = random_values<float>(kRows * kColumns + 3, 2);
  const ConstView<float> samples = texture;
  auto [disparity, valid, result, right_result] =
      stereo::match({kRows, kColumns, 1, samples.first(kRows * kColumns)},
                    {kRows, kColumns, 1, samples.subspan(3)},
                    {.least_disparity = -2, .greatest_disparity = 9, .window = sizeof(T) - 1});
  for (Index row = 0; row < kRows; ++row) check_near(disparity[row * kColumns + 20], 3, 0.2);
}

}  // namespace
}  // namespace edgewise::test
