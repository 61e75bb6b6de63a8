#include "imaging/flow_matches.hpp"

#include <cmath>
#include <cstdlib>
#include <limits>
#include <optional>
#include <span>

#include "core/parallel.hpp"

namespace edgewise::imaging::detail {

using namespace edgewise::detail;

namespace {

constexpr Index kSide = 8;
constexpr Index kSpacing = kSide / 2;
/// How far a search goes, in pixels of its level.
constexpr Index kRadius = 16;
/// Slopes below this, per pixel and range of brightness, are mostly noise.
constexpr float kNoisySlope = 0.02F;
/// A patch with less texture than this matches anything.
constexpr int kLeastTexture = 8 * kSide * kSide;
// Costs as shares of the patch's texture. An unrelated patch costs about 1.4.
constexpr double kNearCopy = 0.2;
constexpr double kExplained = 0.5;
constexpr double kPlausible = 0.8;
// A match must cost less than these shares of the present flow's cost and of any rival's.
constexpr double kOfPresent = 0.6;
constexpr double kOfRival = 0.75;

struct Point {
  Index x = 0;
  Index y = 0;

  Point operator+(Point other) const { return {x + other.x, y + other.y}; }
  Point operator-(Point other) const { return {x - other.x, y - other.y}; }
  Index reach() const { return std::max(std::abs(x), std::abs(y)); }
};

/// The k-th of the 3 x 3 points around the origin.
Point around(Index k, Index step) { return {(k % 3 - 1) * step, (k / 3 - 1) * step}; }

struct Match {
  Point shift;
  int cost = std::numeric_limits<int>::max();
};

/// A picture's slopes in two bytes a pixel, so that a row of a patch is compared in one
/// instruction. They saturate, which makes them indifferent to exposure.
class Patches {
 public:
  Patches(const FlowLevel& level, Index picture)
      : rows_(level.pictures.rows),
        columns_(level.pictures.columns),
        stride_(2 * (columns_ + kSide)),
        bytes_((rows_ + kSide) * stride_, kFlat) {
    const auto describe = [&](Index begin, Index end) {
      const Index columns = columns_;
      Planes slopes(2, 1, columns);
      const float* across = slopes[0];
      const float* down = slopes[1];
      for (Index row = begin; row < end; ++row) {
        differentiate(level.pictures[picture], rows_, columns, row, slopes[0], slopes[1]);
        std::uint8_t* out = &bytes_[(row + kSide / 2) * stride_ + kSide];
#pragma omp simd
        for (Index i = 0; i < columns; ++i) {
          const float gain = 127 / std::sqrt(across[i] * across[i] + down[i] * down[i] +
                                             kNoisySlope * kNoisySlope);
          out[2 * i] = static_cast<std::uint8_t>(kFlat + 0.5F + gain * across[i]);
          out[2 * i + 1] = static_cast<std::uint8_t>(kFlat + 0.5F + gain * down[i]);
        }
      }
    };
    parallel_ranges(rows_, describe, 8 * columns_);
  }

  bool contains(Point p) const { return p.x >= 0 && p.x < columns_ && p.y >= 0 && p.y < rows_; }

  /// The distance of the patch around `p` from a flat one.
  int texture(Point p) const {
    int sum = 0;
    for (Index row = 0; row < kSide; ++row) {
      for (Index i = 0; i < 2 * kSide; ++i) sum += std::abs(patch(p)[row * stride_ + i] - kFlat);
    }
    return sum;
  }

  /// The distance from the other picture's patch at p + shift. Beyond its border all is flat.
  int cost(Point p, const Patches& other, Point shift) const {
    return contains(p + shift) ? distance(patch(p), other.patch(p + shift)) : texture(p);
  }

  /// As `cost`, but led by the middle of the patch, which keeps an outline where it is.
  int pointed_cost(Point p, const Patches& other, Point shift) const {
    // The nine middle pixels count three times as much as the whole patch.
    constexpr int kMiddleWeight = 3 * kSide * kSide / 9;
    if (!contains(p + shift)) return 4 * texture(p);
    int middle = 0;
    for (Index row = kSide / 2 - 1; row <= kSide / 2 + 1; ++row) {
      for (Index i = row * stride_ + kSide - 2; i < row * stride_ + kSide + 4; ++i)
        middle += std::abs(patch(p)[i] - other.patch(p + shift)[i]);
    }
    return cost(p, other, shift) + kMiddleWeight * middle;
  }

  /// Calls visit(shift, cost) for the shifts within `radius` of `centre` that stay in view.
  template <class Visit>
  void scan(Point p, const Patches& other, Point centre, Index radius, const Visit& visit) const {
    const Point aim = p + centre;
    const Index right = std::min(aim.x + radius, columns_ - 1);
    const Index bottom = std::min(aim.y + radius, rows_ - 1);
    for (Index y = std::max<Index>(aim.y - radius, 0); y <= bottom; ++y) {
      for (Index x = std::max<Index>(aim.x - radius, 0); x <= right; ++x)
        visit(Point{x, y} - p, distance(patch(p), other.patch({x, y})));
    }
  }

  /// The best shift within a pixel of `centre`.
  Match best_near(Point p, const Patches& other, Point centre) const {
    Match best{centre, cost(p, other, centre)};
    scan(p, other, centre, 1, [&](Point shift, int cost) {
      if (cost < best.cost) best = {shift, cost};
    });
    return best;
  }

 private:
  static constexpr std::uint8_t kFlat = 128;

  const std::uint8_t* patch(Point p) const { return &bytes_[p.y * stride_ + 2 * p.x]; }

  int distance(const std::uint8_t* a, const std::uint8_t* b) const {
    int sum = 0;
    for (Index row = 0; row < kSide; ++row, a += stride_, b += stride_) {
      // Unrolled, the loop would not be recognised as a sum of absolute differences.
#pragma GCC unroll 1
      for (Index i = 0; i < 2 * kSide; ++i) sum += std::abs(a[i] - b[i]);
    }
    return sum;
  }

  Index rows_;
  Index columns_;
  Index stride_;
  Buffer<std::uint8_t> bytes_;
};

/// The best shift around `guess` and around rest, if it costs less than `limit` and has no rival.
std::optional<Match> clear_match(const Patches& from, Point p, const Patches& to, Point guess,
                                 double limit) {
  const auto search = [&](const auto& visit) {
    from.scan(p, to, guess, kRadius, visit);
    if (guess.reach() > kRadius / 4) from.scan(p, to, {}, kRadius, visit);
  };
  Match best;
  search([&](Point shift, int cost) {
    if (cost < best.cost) best = {shift, cost};
  });
  if (best.cost >= limit) return std::nullopt;
  bool rivalled = false;
  search([&](Point shift, int cost) {
    if (kOfRival * cost <= best.cost && (shift - best.shift).reach() > 2) rivalled = true;
  });
  return rivalled ? std::nullopt : std::optional(best);
}

/// Matches on a grid of overlapping patches.
class Matcher {
 public:
  Matcher(const FlowLevel& level, Planes& flow)
      : first_(level, 0),
        second_(level, 1),
        trust_(level.trust),
        flow_(flow),
        rows_(ceil_div(flow.rows, kSpacing)),
        columns_(ceil_div(flow.columns, kSpacing)),
        shifts_(rows_ * columns_) {}

  void search() {
    parallel_each(
        rows_ * columns_, [&](Index node) { shifts_[node] = search_at(place_of(node)); },
        kRadius * kRadius);
  }

  /// Along a straight edge no match is clear, so those at its ends are handed on.
  void spread() {
    std::vector<std::pair<Index, Point>> queue;
    for (Index node = 0; node < rows_ * columns_; ++node) {
      if (const auto shift = shifts_[node]) queue.emplace_back(node, *shift);
    }
    for (std::size_t next = 0; next < queue.size(); ++next) {
      const Point shift = queue[next].second;
      for_nodes_around(queue[next].first, [&](Index node) {
        const Point p = place_of(node);
        if (shifts_[node] || !is_telling(p) || (shift - present(p)).reach() <= 1) return;
        const Match match = first_.best_near(p, second_, shift);
        if (match.cost < kPlausible * first_.texture(p) &&
            match.cost <= first_.best_near(p, second_, present(p)).cost) {
          shifts_[node] = match.shift;
          queue.emplace_back(node, match.shift);
        }
      });
    }
  }

  /// Each pixel takes the best of the matches around it, unless its own flow is better.
  void adopt() {
    const auto adopt_block = [&](Index block) {
      std::array<Point, 9> offers;
      std::size_t count = 0;
      for_nodes_around(block, [&](Index node) {
        if (shifts_[node]) offers[count++] = *shifts_[node];
      });
      if (count == 0) return;
      const Point corner{block % columns_ * kSpacing, block / columns_ * kSpacing};
      for (Index k = 0; k < kSpacing * kSpacing; ++k) {
        const Point p = corner + Point{k % kSpacing, k / kSpacing};
        if (!first_.contains(p)) continue;
        int least = first_.pointed_cost(p, second_, present(p));
        for (const Point shift : std::span(offers).first(count)) {
          if (const int cost = first_.pointed_cost(p, second_, shift); cost <= least) {
            least = cost;
            flow_[0][cell_of(p)] = static_cast<float>(shift.x);
            flow_[1][cell_of(p)] = static_cast<float>(shift.y);
          }
        }
      }
    };
    parallel_each(rows_ * columns_, adopt_block, kSide * kSide);
  }

 private:
  Index cell_of(Point p) const { return p.y * flow_.columns + p.x; }

  Point place_of(Index node) const {
    return {std::min(node % columns_ * kSpacing + kSpacing / 2, flow_.columns - 1),
            std::min(node / columns_ * kSpacing + kSpacing / 2, flow_.rows - 1)};
  }

  Point present(Point p) const {
    return {std::lround(flow_[0][cell_of(p)]), std::lround(flow_[1][cell_of(p)])};
  }

  template <class Visit>
  void for_nodes_around(Index node, const Visit& visit) const {
    const Index row = node / columns_;
    const Index column = node % columns_;
    for (Index y = std::max<Index>(row - 1, 0); y < std::min(row + 2, rows_); ++y) {
      for (Index x = std::max<Index>(column - 1, 0); x < std::min(column + 2, columns_); ++x)
        visit(y * columns_ + x);
    }
  }

  bool touches_gap(Index picture, Point p) const {
    if (trust_.samples.empty()) return false;
    for (Index k = 0; k < 9; ++k) {
      const Point at = p + around(k, kSide / 2 - 1);
      if (first_.contains(at) && trust_[picture][cell_of(at)] < 0.25F) return true;
    }
    return false;
  }

  /// Whether a bad fit of the patch would speak against its flow.
  bool is_telling(Point p) const {
    return first_.texture(p) >= kLeastTexture && !touches_gap(0, p) &&
           !touches_gap(1, p + present(p));
  }

  /// The best motion of the surroundings, which coarser levels have smeared across its edges.
  std::optional<Point> from_neighbours(Point p, double limit) const {
    Match best;
    for (const Index step : {kSpacing, 2 * kSpacing, 4 * kSpacing}) {
      for (Index k = 0; k < 9; ++k) {
        const Point other = p + around(k, step);
        if (!first_.contains(other) || (present(other) - present(p)).reach() <= 1) continue;
        const Match match = first_.best_near(p, second_, present(other));
        if (match.cost < best.cost) best = match;
      }
    }
    return best.cost < limit ? std::optional(best.shift) : std::nullopt;
  }

  std::optional<Point> search_at(Point p) const {
    if (!is_telling(p)) return std::nullopt;
    const int texture = first_.texture(p);
    const Match now = first_.best_near(p, second_, present(p));
    if (now.cost < kExplained * texture) return std::nullopt;
    // What leaves the picture cannot fit, so only a near copy speaks against that.
    const double limit = first_.contains(p + present(p))
                             ? std::min(kPlausible * texture, kOfPresent * now.cost)
                             : kNearCopy * texture;
    if (const auto borrowed = from_neighbours(p, limit)) return borrowed;
    const auto forth = clear_match(first_, p, second_, now.shift, limit);
    if (!forth) return std::nullopt;
    // A patch that has been hidden finds a likeness, but that one leads back to its own source.
    const Point end = p + forth->shift;
    const auto back = clear_match(second_, end, first_, Point{} - present(end), limit);
    if (!back || (back->shift + forth->shift).reach() > 1) return std::nullopt;
    return forth->shift;
  }

  Patches first_;
  Patches second_;
  const Planes& trust_;
  Planes& flow_;
  Index rows_;
  Index columns_;
  std::vector<std::optional<Point>> shifts_;
};

}  // namespace

void adopt_matches(const FlowLevel& level, Planes& flow) {
  if (std::min(flow.rows, flow.columns) < 2 * kSide) return;
  Matcher matcher(level, flow);
  matcher.search();
  matcher.spread();
  matcher.adopt();
}

}  // namespace edgewise::imaging::detail
