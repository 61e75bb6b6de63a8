#include <cmath>

#include "core/agreement.hpp"
#include "core/parallel.hpp"
#include "stereo/refine.hpp"

namespace edgewise::stereo {
namespace {

using namespace edgewise::detail;

// The price of a unit jump between pixels of the same colour, beside the costs in view.cpp.
constexpr double kFlatWeight = 30;

void check(const Image& left, const Image& right, const MatchSettings& settings) {
  check_pair(left, "left", right, "right");
  require(settings.least_disparity <= settings.greatest_disparity,
          "disparities must ascend, not run from ", settings.least_disparity, " to ",
          settings.greatest_disparity);
  require(settings.least_disparity < left.columns && settings.greatest_disparity > -left.columns,
          "no disparity from ", settings.least_disparity, " to ", settings.greatest_disparity,
          " has a match in pictures ", left.columns, " pixels wide");
  require(settings.weight >= 0 && std::isfinite(settings.weight),
          "weight must be finite and not negative");
  require(settings.window == 3 || settings.window == 5 || settings.window == 7,
          "window must be 3, 5 or 7, not ", settings.window);
}

}  // namespace

Match match(const Image& left, const Image& right, const MatchSettings& settings,
            const Options<float>& options) {
  detail::Agreement(options.comm)
      .on("the left picture", left.rows, left.columns, left.samples)
      .on("the right picture", right.rows, right.columns, right.samples)
      .on("the disparities", settings.least_disparity, settings.greatest_disparity)
      .on("the weight", settings.weight)
      .on("the window", settings.window)
      .on("the method", settings.method)
      .on("the finishing steps", settings.check, settings.fill, settings.subpixel)
      .on(options)
      .require();
  check(left, right, settings);
  options.validate();
  // Beyond the picture's width every pixel is out of view.
  const Index least = std::max(settings.least_disparity, 1 - left.columns);
  const Index greatest = std::min(settings.greatest_disparity, left.columns - 1);
  const auto to_disparities = [&](View<float> labels) {
    parallel_each(std::ssize(labels), [&](Index i) { labels[i] += static_cast<float>(least); });
  };
  const StereoView left_view(left, settings.window);
  const StereoView right_view(right, settings.window);
  const MatchingCosts costs(left_view, right_view, least, greatest, 1);

  Match match;
  Options<float> own = options;
  Buffer<float> shown(options.callback ? left.rows * left.columns : 0);
  if (options.callback) {
    own.callback = [&](const Progress& progress, ConstView<float> labels) {
      std::ranges::copy(labels, shown.begin());
      to_disparities(shown);
      return options.callback(progress, shown);
    };
  }
  own.intermediate = settings.check;
  match.result =
      label(costs, left_view.smoothness(settings.weight * kFlatWeight), own, settings.method);
  if (settings.check) {
    own.callback = nullptr;
    own.intermediate = false;
    if (match.result.status == Status::kStopped) own.max_iter = match.result.iteration;
    match.right_result =
        label(MatchingCosts(right_view, left_view, least, greatest, -1),
              right_view.smoothness(settings.weight * kFlatWeight), own, settings.method);
  }

  match.valid = consistent(costs, least, match.result.x,
                           match.right_result ? match.right_result->x : ConstView<float>());
  match.disparity = Buffer<float>::copy_of(match.result.x);
  if (settings.subpixel) add_fractions(costs, match.valid, match.disparity);
  fill_from_background(left.columns, match.valid, match.disparity);
  follow_colours(left_view, match.valid, settings.subpixel, match.disparity);
  for (Index i = 0; !settings.fill && i < match.valid.size(); ++i) {
    if (match.valid[i] == 0) match.disparity[i] = NAN;
  }
  to_disparities(match.disparity);
  to_disparities(match.result.x);
  if (match.right_result) to_disparities(match.right_result->x);
  return match;
}

}  // namespace edgewise::stereo
