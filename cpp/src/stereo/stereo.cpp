#include <cmath>

#include "core/agreement.hpp"
#include "core/parallel.hpp"
#include "stereo/labelling_method.hpp"
#include "stereo/refine.hpp"
#include "stereo/tiles.hpp"

namespace edgewise::stereo {
namespace {

using namespace edgewise::detail;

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
  require(std::abs(settings.row_offset) < static_cast<double>(left.rows),
          "the row offset must lie within the picture");
  require(settings.memory >= 0, "the memory must not be negative");
}

/// The convex model matches the right view by a solve of its own.
Labelled label_whole(const StereoBand& band, Options<float> options, Match& match) {
  const StereoPair& pair = band.pair;
  const Window all = band.whole();
  const bool solves_twice = pair.settings.check && pair.is_convex();
  const bool by_messages = pair.settings.method == LabellingMethod::kMessagePassing;
  options.intermediate = solves_twice;
  Labelled found;
  found.result = by_messages
                     ? label_with_beliefs(band.costs(all), band.smoothness(all), options)
                     : label(band.costs(all), band.smoothness(all), options, pair.settings.method);
  found.right.resize(pair.settings.check ? found.result.x.size() : 0);
  // A result from an older checkpoint has none.
  if (!found.result.memory.empty()) {
    found.margins = Buffer<float>(found.result.x.size());
    Buffer<float> scores(found.result.x.size(), HUGE_VALF);
    found.add_beliefs(pair, all, found.result, scores);
    found.result.memory.clear();
  }
  if (solves_twice) {
    options.callback = nullptr;
    options.intermediate = false;
    if (found.result.status == Status::kStopped) options.max_iter = found.result.iteration;
    match.right_result =
        label(band.costs(all, -1), band.smoothness(all, -1), options, pair.settings.method);
    std::ranges::transform(match.right_result->x, found.right.begin(),
                           [](float label) { return static_cast<std::int16_t>(label); });
  } else if (pair.settings.check) {
    Result<float>& right = match.right_result.emplace();
    static_cast<Progress&>(right) = found.result;
    right.status = found.result.status;
    right.method = found.result.method;
    right.history = found.result.history;
    right.x = Buffer<float>::unfilled(found.result.x.size());
    std::ranges::copy(found.right, right.x.begin());
  }
  return found;
}

}  // namespace

Match match(const Image& left, const Image& right, const MatchSettings& settings,
            const Options<float>& options) {
  detail::Agreement(options.comm)
      .on("the left picture", left.rows, left.columns, left.samples)
      .on("the right picture", right.rows, right.columns, right.samples)
      .on("the disparities", settings.least_disparity, settings.greatest_disparity)
      .on("the weight", settings.weight, settings.truncation)
      .on("the row offset", settings.row_offset)
      .on("the memory", settings.memory)
      .on("the window", settings.window)
      .on("the method", settings.method)
      .on("the finishing steps", settings.check, settings.fill, settings.subpixel)
      .on(options)
      .require();
  check(left, right, settings);
  options.validate();
  const StereoPair pair(left, right, settings);
  const auto to_disparities = [&](View<float> labels) {
    parallel_each(std::ssize(labels),
                  [&](Index i) { labels[i] += static_cast<float>(pair.least); });
  };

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
  const Window tile = largest_tile(pair, options.tol);
  Labelled labelled;
  if (tile.rows == left.rows && tile.columns == left.columns) {
    const StereoBand band(pair, 0, left.rows);
    labelled = label_whole(band, own, match);
    finish_rows(band, 0, left.rows, labelled, match);
  } else {
    labelled = label_in_tiles(pair, tile, own);
    for (Index top = 0; top < left.rows; top += tile.rows) {
      const StereoBand band(pair, top - kFinishingReach, top + tile.rows + kFinishingReach);
      finish_rows(band, top, std::min(top + tile.rows, left.rows), labelled, match);
    }
  }
  match.result = std::move(labelled.result);
  match.confidence = std::move(labelled.margins);
  to_disparities(match.disparity);
  to_disparities(match.result.x);
  if (match.right_result) to_disparities(match.right_result->x);
  return match;
}

}  // namespace edgewise::stereo
