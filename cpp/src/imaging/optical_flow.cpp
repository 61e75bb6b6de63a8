#include "edgewise/imaging/optical_flow.hpp"

#include <cmath>

#include "imaging/flow_matches.hpp"
#include "imaging/flow_pyramid.hpp"
#include "imaging/flow_visibility.hpp"
#include "imaging/linearised_flow.hpp"
#include "operators/vectors.hpp"

namespace edgewise::imaging {
namespace {

using namespace edgewise::detail;
using detail::FlowLevel;
using detail::LinearisedFlow;
using detail::Planes;
using kernels::kConstancies;

// Shadows and changes of exposure upset the brightness, so it counts less than its slopes.
constexpr std::array<float, kConstancies> kImportance = {0.15F, 1, 1};
/// Slopes below these, per pixel and range of brightness, are mostly noise.
constexpr std::array<float, kConstancies> kFaintSlope = {0.04F, 0.01F, 0.01F};
constexpr double kFlatWeight = 1.3;

/// The brightness and its two slopes, each of which should stay the same along the motion.
Planes features_of(const float* grey, Index rows, Index columns) {
  Planes features(kConstancies, rows, columns);
  const auto fill_row = [&](Index row) {
    const Index at = row * columns;
    std::copy_n(grey + at, columns, features[0] + at);
    detail::differentiate(grey, rows, columns, row, features[1] + at, features[2] + at);
  };
  parallel_each(rows, fill_row, 4 * columns);
  return features;
}

/// Motion tends to change where the colour does.
Planes smoothness_of(const Planes& level, double weight) {
  const Index colours = level.channels - 2;
  Planes weights =
      detail::squared_contrast({level.rows, level.columns, colours,
                                ConstView<float>(level.samples).subspan(2 * level.cells())});
  const auto flat = static_cast<float>(weight * kFlatWeight);
  const auto gain = static_cast<float>(20 / std::sqrt(static_cast<double>(colours)));
  parallel_each(level.cells(),
                [&, w = weights[0]](Index i) { w[i] = flat / (1 + gain * std::sqrt(w[i])); });
  return weights;
}

/// Fills in the problem's terms around its present flow.
class Lineariser {
 public:
  explicit Lineariser(const FlowLevel& level)
      : first_(features_of(level.pictures[0], level.pictures.rows, level.pictures.columns)),
        second_(features_of(level.pictures[1], first_.rows, first_.columns)),
        trust_(level.trust),
        blend_(kConstancies, first_.rows, first_.columns),
        in_view_(1, first_.rows, first_.columns) {}

  void operator()(LinearisedFlow& problem) {
    const Index rows = first_.rows;
    const Index columns = first_.columns;
    warp(problem.flow);
    const auto fill_row = [&](Index row) {
      const Index at = row * columns;
      for (Index c = 0; c < kConstancies; ++c) {
        float* across = problem.terms[3 * c] + at;
        float* down = problem.terms[3 * c + 1] + at;
        float* residual = problem.terms[3 * c + 2] + at;
        const float* blend = blend_[c] + at;
        const float* first = first_[c] + at;
        const float* in_view = in_view_[0] + at;
        detail::differentiate(blend_[c], rows, columns, row, across, down);
        const float floor = kFaintSlope[c] * kFaintSlope[c];
        const float share = kImportance[c];
#pragma omp simd
        for (Index i = 0; i < columns; ++i) {
          // Dividing by the slope measures the misfit in pixels, so strong edges do not dominate.
          const float scale =
              share * in_view[i] / std::sqrt(across[i] * across[i] + down[i] * down[i] + floor);
          across[i] *= scale;
          down[i] *= scale;
          residual[i] = 2 * scale * (blend[i] - first[i]);
        }
      }
    };
    parallel_each(rows, fill_row, 16 * columns);
    problem.recentre();
  }

  /// How far the slopes differ along the flow, and how large they are.
  Planes agreement(const Planes& flow) {
    warp(flow);
    Planes sums = Planes::zeros(2, flow.rows, flow.columns);
    const auto add = [&](Index begin, Index end) {
      for (Index c = 1; c < kConstancies; ++c) {
        for (Index i = begin; i < end; ++i) {
          const float later = 2 * blend_[c][i] - first_[c][i];
          sums[0][i] += in_view_[0][i] * std::abs(later - first_[c][i]);
          sums[1][i] += in_view_[0][i] * (std::abs(later) + std::abs(first_[c][i]));
        }
      }
    };
    parallel_ranges(flow.cells(), add, 8);
    return sums;
  }

 private:
  /// Averages the first picture's features with the second's at the ends of the vectors.
  void warp(const Planes& flow) {
    const Index rows = first_.rows;
    const Index columns = first_.columns;
    const auto warp_row = [&](Index row) {
      const auto& table = kernels::table<float>();
      table.flow.warp({rows, columns, flow[0], second_[0], blend_[0], in_view_[0]}, row);
      for (Index c = 0; c < kConstancies; ++c) {
        table.vector.combine({{0.5}, blend_[c]}, {{0.5}, first_[c]}, {}, blend_[c], row * columns,
                             (row + 1) * columns);
      }
      if (trust_.samples.empty()) return;
      for (Index column = 0, i = row * columns; column < columns; ++column, ++i) {
        const Index end = detail::end_of(flow, row, column, flow[0][i], flow[1][i]);
        if (end != detail::kOutOfView) in_view_[0][i] *= trust_[0][i] * trust_[1][end];
      }
    };
    parallel_each(rows, warp_row, 32 * columns);
  }

  Planes first_;
  Planes second_;
  const Planes& trust_;
  Planes blend_;
  Planes in_view_;
};

Planes enlarged_flow(const Planes& coarse, const Planes& level) {
  if (coarse.samples.empty()) return Planes::zeros(2, level.rows, level.columns);
  Planes flow = detail::resampled(coarse, level.rows, level.columns, 0);
  const View<float> across(flow[0], flow.cells());
  const View<float> down(flow[1], flow.cells());
  assign(across,
         times(static_cast<double>(level.columns) / static_cast<double>(coarse.columns), across));
  assign(down, times(static_cast<double>(level.rows) / static_cast<double>(coarse.rows), down));
  return flow;
}

}  // namespace

Flow optical_flow(const Image& first, const Image& second, const FlowSettings& settings,
                  const Options<float>& options) {
  check_pair(first, "first", second, "second");
  options.validate();
  require(settings.weight >= 0 && std::isfinite(settings.weight),
          "weight must be finite and not negative");
  require(settings.warps >= 1 && settings.levels >= 0, "warps and levels must be positive");
  require(options.checkpoint == nullptr, "optical flow takes no checkpoint");
  require(first.rows * first.columns < Index{1} << 31, "optical flow takes fewer than 2^31 pixels");
  require_memory(56.0 * sizeof(float) * static_cast<double>(first.rows * first.columns),
                 "optical flow");
  const double began = seconds_now();

  std::vector<FlowLevel> levels = detail::flow_pyramid(first, second, settings.levels);
  Flow answer;
  Planes flow;
  Planes dual;
  Planes agreement;
  for (; !levels.empty(); levels.pop_back()) {
    const Planes& level = levels.back().pictures;
    const bool finest = levels.size() == 1;
    Lineariser linearise(levels.back());
    Planes start = enlarged_flow(flow, level);
    detail::adopt_matches(levels.back(), start);
    LinearisedFlow problem(
        std::move(start), smoothness_of(level, settings.weight),
        dual.samples.empty() ? Planes() : detail::resampled(dual, level.rows, level.columns, 0));
    Options<float> own = options;
    if (!finest) own.callback = nullptr;
    // Coarse levels are cheap, and large motions are found there.
    const Index warps = settings.warps * std::min<Index>(std::ssize(levels), 4);
    for (Index warp = 0; warp < warps && answer.result.status != Status::kStopped; ++warp) {
      linearise(problem);
      answer.result = drive<float>(problem, own, began);

      if (finest && (warp + 1 == warps || answer.result.status == Status::kStopped))
        answer.result.x = Buffer<float>::copy_of(problem.flow.samples);
      if (settings.median) detail::median_filter(problem.flow);
    }
    flow = std::move(problem.flow);
    dual = std::move(problem.dual);
    if (finest) agreement = linearise.agreement(flow);
  }
  answer.motion = std::move(flow.samples);
  detail::judge_visibility(first, second, agreement, answer);
  return answer;
}

}  // namespace edgewise::imaging
