#include <array>
#include <cmath>

#include "core/median.hpp"
#include "core/random.hpp"
#include "models/denoising/problem.hpp"

namespace edgewise::detail {
namespace {

/// Second differences along all axes at once, which cancel edges along any axis and leave noise of
/// unchanged variance. Gives visit(detail, mean of the samples in it).
template <class T, class Visit>
void sample_details(const Denoising<T>& problem, const Visit& visit) {
  std::vector<std::pair<Index, double>> taps = {{0, 1}};
  std::vector<std::array<Index, 3>> axes;
  Index stride = 1;
  for (auto extent = problem.shape.rbegin(); extent != problem.shape.rend(); stride *= *extent++) {
    if (*extent == 1) continue;
    const std::vector<double> filter =
        *extent > 2 ? std::vector{1.0, -2.0, 1.0} : std::vector{1.0, -1.0};
    std::vector<std::pair<Index, double>> wider;
    for (const auto& [offset, factor] : taps) {
      for (Index k = 0; k < std::ssize(filter); ++k)
        wider.emplace_back(offset + k * stride,
                           factor * filter[k] / std::sqrt(*extent > 2 ? 6 : 2));
    }
    taps = wider;
    axes.push_back({stride, *extent, std::ssize(filter)});
  }
  const Index size = problem.data.size();
  const Index count = axes.empty() ? 0 : std::min<Index>(size, 200000);
  for (Index k = 0; k < count; ++k) {
    const Index at =
        count == size ? k : static_cast<Index>(hashed_uniform(k) * static_cast<double>(size));
    if (std::ranges::any_of(
            axes, [&](const auto& axis) { return at / axis[0] % axis[1] + axis[2] > axis[1]; }))
      continue;
    double detail = 0;
    double sum = 0;
    bool present = true;
    bool flat = true;
    for (const auto& [offset, factor] : taps) {
      detail += factor * problem.data[at + offset];
      sum += problem.data[at + offset];
      present = present && problem.data_weights[at + offset] > 0;
      flat = flat && problem.data[at + offset] == problem.data[at];
    }
    if (present) visit(flat ? 0 : detail, sum / static_cast<double>(taps.size()));
  }
}

}  // namespace

template <class T>
double deviation_of_noise(const Denoising<T>& problem) {
  const bool counts = problem.noise == Noise::kPoisson;
  std::vector<double> sizes;
  Index flat = 0;
  double squares = 0;
  double levels = 0;
  sample_details(problem, [&](double detail, double level) {
    squares += detail * detail;
    levels += level;
    // Saturated or padded regions hold no noise, and would drag the median down.
    if (detail == 0)
      ++flat;
    else
      sizes.push_back(std::abs(detail) / (counts ? std::sqrt(level) : 1));
  });
  // With few counts per sample the details are far from normal, and only their mean square serves.
  if (counts && squares > 0 &&
      levels * levels < 4 * squares * static_cast<double>(std::ssize(sizes) + flat))
    return std::sqrt(squares / levels);
  if (5 * std::ssize(sizes) <= flat || sizes.empty()) return 0;
  constexpr double kMedianOfNormal = 0.6745;
  return median_of(sizes) / kMedianOfNormal;
}

template double deviation_of_noise(const Denoising<float>&);
template double deviation_of_noise(const Denoising<double>&);

}  // namespace edgewise::detail
