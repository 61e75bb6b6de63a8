#include "tomography/bending/wavefront.hpp"

#include "edgewise/core/interrupt.hpp"

namespace edgewise::tomography::detail {
namespace {

/// Leaves out the neighbour that is latest. The last one stays, and the slopes of the distance go
/// instead. False if there is nothing left to leave out.
template <int kAxes>
bool drop_latest(std::array<double, kAxes>& gains, std::array<double, kAxes>& pulls) {
  int used = 0;
  double latest = 0;
  for (int axis = 0; axis < kAxes; ++axis) {
    used += pulls[axis] > 0 ? 1 : 0;
    if (pulls[axis] > 0) latest = std::max(latest, pulls[axis] / gains[axis]);
  }
  for (int axis = 0; axis < kAxes; ++axis) {
    if (gains[axis] == 0 || (used > 1 ? pulls[axis] / gains[axis] < latest : pulls[axis] > 0))
      continue;
    gains[axis] = pulls[axis] = 0;
    return true;
  }
  return false;
}

}  // namespace

Wavefront::Wavefront(const Lattice& lattice, bool keeps_derivatives)
    : lattice_(lattice),
      nodes_(Buffer<Node>::unfilled(lattice.nodes)),
      places_(Buffer<std::int32_t>::unfilled(lattice.nodes)),
      marks_(lattice.nodes) {
  for (int axis = 0; axis < lattice.axes; ++axis) {
    inverse_step_[axis] = 1 / lattice.step[axis];
    inverse_stride_[axis] = 1 / static_cast<double>(lattice.stride[axis]);
  }
  if (!keeps_derivatives) return;
  steps_ = Buffer<Step>::unfilled(lattice.cells);
  adjoint_ = Buffer<double>(lattice.cells);
  pending_ = Buffer<std::uint64_t>(lattice.cells / 64 + 1);
}

double Wavefront::bytes(const Lattice& lattice, bool keeps_derivatives) {
  return static_cast<double>(lattice.nodes) *
         (sizeof(Node) + 5 + (keeps_derivatives ? sizeof(Step) + 8 : 0));
}

void Wavefront::prepare() {
  double least = kInfinity;
  double most = 0;
  for (Index node = 0; node < lattice_.nodes; ++node) {
    least = std::min(least, slowness_[node] > 0 ? slowness_[node] : kInfinity);
    most = std::max(most, slowness_[node]);
    nodes_[node] = {kInfinity, 0};
    places_[node] = slowness_[node] > 0 ? kFar : kClosed;
  }
  std::ranges::fill(marks_, 0);
  calendar_.clear();
  shortest_step_ = kInfinity;
  for (int axis = 0; axis < lattice_.axes; ++axis)
    shortest_step_ = std::min(shortest_step_, lattice_.step[axis] * lattice_.unit(source_, axis));
  // Neighbours that are due on the same day hardly bear on each other. A power of two keeps the
  // days as they are when the slowness changes a little. Wild contrasts must not make them endless.
  constexpr double kDaysPerStep = 40;
  days_per_time_ = std::exp2(
      std::ceil(std::log2(kDaysPerStep / (shortest_step_ * std::max(least, 1e-3 * most)))));
  for (int axis = 0; axis < lattice_.axes; ++axis) {
    offsets_[axis].resize(lattice_.shape[axis]);
    for (Index k = 0; k < lattice_.shape[axis]; ++k)
      offsets_[axis][k] = lattice_.centres[axis][k] - source_[axis];
    nearest_[axis] =
        std::clamp<Index>(std::lround(lattice_.place(source_, axis)), 0, lattice_.shape[axis] - 1);
  }
  if (!lattice_.is_regional) return;
  bearings_.clear();
  secants_.clear();
  const double own = std::cos(source_[0] * kRadiansPerDegree);
  for (const double north : offsets_[0]) {
    const double latitude = (source_[0] + north) * kRadiansPerDegree;
    secants_.push_back(1 / std::cos(latitude));
    for (const double east : offsets_[1]) {
      const double turn = 2 * std::pow(std::sin(east * kRadiansPerDegree / 2), 2);
      bearings_.push_back({2 * std::pow(std::sin(north * kRadiansPerDegree / 2), 2) +
                               own * std::cos(latitude) * turn,
                           std::sin(north * kRadiansPerDegree) - own * std::sin(latitude) * turn,
                           own * std::sin(east * kRadiansPerDegree)});
    }
  }
}

template <int kAxes, bool kRegional>
[[gnu::always_inline]] inline Wavefront::Geometry Wavefront::geometry(const Position& at) const {
  Geometry here{};
  double squares = 0;
  if constexpr (kRegional) {
    const Point& bearing = bearings_[at[0] * lattice_.shape[1] + at[1]];
    const double from = kEarthRadius - source_[2];
    const double down = offsets_[2][at[2]];
    here.slope = {from * bearing[1], from * bearing[2], down - from * bearing[0]};
    const double per_degree = 1 / ((from - down) * kRadiansPerDegree);
    const auto& steps = lattice_.inverse_steps;
    here.inverse_step = {per_degree * steps[0][at[0]],
                         per_degree * secants_[at[0]] * steps[1][at[1]], steps[2][at[2]]};
  } else {
    for (int axis = 0; axis < kAxes; ++axis) here.slope[axis] = offsets_[axis][at[axis]];
    here.inverse_step = inverse_step_;
  }
  for (int axis = 0; axis < kAxes; ++axis) squares += here.slope[axis] * here.slope[axis];
  here.distance = std::sqrt(squares);
  return here;
}

// Along each axis the time's derivative is (gain * mean - pull) / distance, where that is positive.
template <int kAxes, bool kRecords>
[[gnu::always_inline]] inline double Wavefront::solve(Index node, const Position& at,
                                                      const Geometry& here, Step* step) const {
  std::array<double, kAxes> gains{};
  std::array<double, kAxes> pulls{};
  std::array<Index, kAxes> ways{};
  std::array<int, kAxes> is_second{};
  static constexpr std::array<double, 2> kNumbers = {0, 1};
  const double squared = here.distance * here.distance;
  for (int axis = 0; axis < kAxes; ++axis) {
    const Index stride = lattice_.stride[axis];
    // Nothing here can be predicted, so numbers stand in for branches.
    const Index back =
        2 * static_cast<Index>(nodes_[node - stride].time <= nodes_[node + stride].time) - 1;
    ways[axis] = -back * stride;
    const Node& near = nodes_[node + ways[axis]];
    const Node& far = nodes_[node + 2 * ways[axis]];
    const int is_known = near.time < kInfinity;
    // Across a jump, the first-order errors on the way in and on the way out cancel.
    const double beyond = slowness_[node + 2 * ways[axis]];
    is_second[axis] =
        is_known & static_cast<int>(far.time < near.time) &
        static_cast<int>(places_[node + 2 * ways[axis]] > places_[node + ways[axis]]) &
        static_cast<int>(std::abs(beyond - slowness_[node]) < 0.3 * (beyond + slowness_[node])) &
        static_cast<int>(far.mean < 3 * near.mean);
    const double reach = squared * here.inverse_step[axis];
    const double second = kNumbers[is_second[axis]];
    // Beside the source's own plane no neighbour is earlier, yet the distance has a slope.
    const double alone = kNumbers[(1 - is_known) & static_cast<int>(at[axis] == nearest_[axis])];
    const double gain = static_cast<double>(back) * here.slope[axis] + (1 + second / 2) * reach;
    const double known = kNumbers[is_known & static_cast<int>(gain > 0)];
    gains[axis] = known * gain + alone * std::abs(here.slope[axis]);
    pulls[axis] = known * reach * (near.mean + second * (near.mean - far.mean / 2));
  }
  const double target = squared * slowness_[node] * slowness_[node];
  double mean = 0;
  double root = 0;
  for (;;) {
    double a = 0;
    double b = 0;
    double c = -target;
    for (int axis = 0; axis < kAxes; ++axis) {
      a += gains[axis] * gains[axis];
      b += gains[axis] * pulls[axis];
      c += pulls[axis] * pulls[axis];
    }
    if (!(b > 0)) return kInfinity;
    root = std::sqrt(std::abs(b * b - a * c));
    mean = (b + root) / a;
    int is_upwind = b * b > a * c;
    for (int axis = 0; axis < kAxes; ++axis)
      is_upwind &= static_cast<int>(gains[axis] * mean >= pulls[axis]);
    if (is_upwind != 0 || !drop_latest<kAxes>(gains, pulls)) break;
  }
  if constexpr (kRecords) {
    step->own = static_cast<float>(target / root);
    for (int axis = 0; axis < kAxes; ++axis) {
      if (pulls[axis] == 0) continue;
      const double share =
          (gains[axis] * mean - pulls[axis]) * squared * here.inverse_step[axis] / root;
      for (int k = 1; k <= 1 + is_second[axis]; ++k) {
        step->from[step->count] = static_cast<std::int32_t>(rank_of(node + k * ways[axis]));
        step->shares[step->count++] = static_cast<float>(share * (is_second[axis] == 0 ? 1
                                                                  : k == 1             ? 2
                                                                                       : -0.5));
      }
    }
  }
  return mean;
}

// A time that grows keeps its earlier day; the node is then passed a moment early.
inline void Wavefront::schedule(Index node, double time) {
  const std::int32_t day =
      std::max(static_cast<std::int32_t>(std::min(time * days_per_time_, 2e9)), calendar_.today());
  if (places_[node] != kFar && places_[node] <= day) return;
  places_[node] = day;
  calendar_.book(static_cast<std::int32_t>(node), day);
}

template <int kAxes>
[[gnu::always_inline]] inline Wavefront::Position Wavefront::position_of(Index node) const {
  Position at{};
  for (int axis = 0; axis + 1 < kAxes; ++axis) {
    const auto place =
        static_cast<Index>((static_cast<double>(node) + 0.5) * inverse_stride_[axis]);
    at[axis] = place - Lattice::kRim;
    node -= place * lattice_.stride[axis];
  }
  at[kAxes - 1] = node - Lattice::kRim;
  return at;
}

// Most nodes were booked twice, and have been passed since.
void Wavefront::keep_those_due() {
  std::size_t count = 0;
  for (const std::int32_t node : due_) {
    if (places_[node] > calendar_.today()) calendar_.book(node, places_[node]);
    const int is_due = places_[node] == calendar_.today();
    due_[count] = node;
    count += is_due;
    places_[node] -= is_due * (places_[node] - kClosed);
  }
  due_.resize(count);
}

// A node can wait if another neighbour is sure to be passed before it, which saves many solves.
// It is itself due at least a step over the root of the axes after its earliest neighbour.
template <int kAxes>
std::size_t Wavefront::keep_those_ready(std::size_t count) {
  const double sure = (kAxes == 2 ? 0.66 : 0.54) * shortest_step_;
  std::size_t kept = 0;
  for (const Arrival& arrival : std::span(ahead_).first(count)) {
    const Index node = arrival.node;
    auto first = std::numeric_limits<std::uint32_t>::max();
    double earliest = kInfinity;
    for (int axis = 0; axis < kAxes; ++axis) {
      earliest = std::min({earliest, nodes_[node - lattice_.stride[axis]].time,
                           nodes_[node + lattice_.stride[axis]].time});
      first = std::min(first, static_cast<std::uint32_t>(places_[node - lattice_.stride[axis]]));
      first = std::min(first, static_cast<std::uint32_t>(places_[node + lattice_.stride[axis]]));
    }
    ahead_[kept].node = node;
    kept += static_cast<int>(first >= (earliest + sure * slowness_[node]) * days_per_time_) |
            static_cast<int>(places_[node] != kFar);
  }
  return kept;
}

template <int kAxes, bool kRegional>
void Wavefront::record(Index first_rank) {
  for (const std::int32_t node : due_) {
    Step& step = steps_[first_rank++];
    step.node = node;
    step.count = is_seed(node) ? -1 : 0;
    step.own = static_cast<float>(slowness_[node] / 2);
    step.mean = static_cast<float>(nodes_[node].mean);
    const Position at = position_of<kAxes>(node);
    if (!is_seed(node)) solve<kAxes, true>(node, at, geometry<kAxes, kRegional>(at), &step);
  }
}

// A day's nodes go through each stage together, so that the processor can overlap them.
template <int kAxes, bool kRegional>
void Wavefront::advance(Index awaited) {
  for (Index rank = 0, days = 0; awaited != 0 && calendar_.take(due_);) {
    if (++days % 256 == 0) InterruptScope::check();
    keep_those_due();
    if (!steps_.empty()) record<kAxes, kRegional>(rank);
    if (ahead_.size() <= std::size_t{2} * kAxes * due_.size())
      ahead_.resize(std::size_t{4} * kAxes * due_.size() + 1);
    std::size_t count = 0;
    for (const std::int32_t node : due_) {
      nodes_[node].time =
          nodes_[node].mean * geometry<kAxes, kRegional>(position_of<kAxes>(node)).distance;
      places_[node] = static_cast<std::int32_t>(kPassed - rank++);
      awaited -= marks_[node] & 1U;
      for (int way = 0; way < 2 * kAxes; ++way) {
        const Index next = node + (way % 2 * 2 - 1) * lattice_.stride[way / 2];
        ahead_[count].node = next;
        count += static_cast<int>(places_[next] >= kFar) & static_cast<int>(!is_seed(next));
      }
    }
    count = keep_those_ready<kAxes>(count);
    for (auto& [node, time] : std::span(ahead_).first(count)) {
      const Position at = position_of<kAxes>(node);
      const Geometry here = geometry<kAxes, kRegional>(at);
      const double mean = solve<kAxes, false>(node, at, here, nullptr);
      time = mean * here.distance;
      if (mean < kInfinity) nodes_[node].mean = mean;
    }
    for (const auto& [node, time] : std::span(ahead_).first(count)) {
      if (time < kInfinity) schedule(node, time);
    }
  }
}

Point Wavefront::centre_of(Index node) const {
  Point centre{};
  for (int axis = 0; axis < lattice_.axes; node %= lattice_.stride[axis++])
    centre[axis] = source_[axis] + offsets_[axis][node / lattice_.stride[axis] - Lattice::kRim];
  return centre;
}

void Wavefront::march(ConstView<double> slowness, const Point& source, ConstView<Point> targets) {
  slowness_ = slowness;
  source_ = source;
  prepare();
  Index awaited = targets.empty() ? -1 : 0;
  for (const Point& target : targets) {
    const Corners corners(lattice_, slowness, target, target, 0);
    for (int k = 0; k < corners.count; ++k)
      awaited += 1 - std::exchange(marks_[corners.nodes[k]], 1);
  }
  // The corners of the source's cell are reached in straight lines. Only a smooth slowness is
  // extrapolated.
  seeds_ = Corners(lattice_, slowness, source, source, 0);
  const auto [least, most] =
      std::ranges::minmax(std::span(seeds_.nodes).first(std::max(seeds_.count, 1)), {},
                          [&](Index node) { return slowness[node]; });
  if (slowness[most] < 1.1 * slowness[least])
    seeds_ = Corners(lattice_, slowness, source, source, 0.5);
  source_slowness_ = 0;
  for (int k = 0; k < seeds_.count; ++k)
    source_slowness_ += seeds_.weights[k] * slowness[seeds_.nodes[k]];
  for (int k = 0; k < seeds_.count; ++k) {
    const Index node = seeds_.nodes[k];
    marks_[node] |= 2U;
    nodes_[node].mean = (source_slowness_ + slowness[node]) / 2;
    schedule(node, nodes_[node].mean * lattice_.distance(source, centre_of(node)));
  }
  if (lattice_.axes == 2) return advance<2, false>(awaited);
  lattice_.is_regional ? advance<3, true>(awaited) : advance<3, false>(awaited);
}

double Wavefront::time_near(const Point& anchor, const Point& point) const {
  const Corners corners(lattice_, slowness_, anchor, point, 0.6);
  double mean = corners.count > 0 ? 0 : kInfinity;
  for (int k = 0; k < corners.count; ++k) {
    const Node& node = nodes_[corners.nodes[k]];
    if (node.time == kInfinity) return kInfinity;
    mean += corners.weights[k] * node.mean;
  }
  return mean == kInfinity ? mean : mean * lattice_.distance(source_, point);
}

Point Wavefront::slope_at_source(const Point& target) const {
  // The ray is all but straight over its first two cells.
  const double time = time_at(target);
  const double near = 2 * source_slowness_ * lattice_.step[lattice_.axes - 1];
  Point point = target;
  for (int step = 0; step < 1000; ++step) {
    const double left = time_at(point);
    const Point slope = slope_at(point);
    const double squares = slope[0] * slope[0] + slope[1] * slope[1] + slope[2] * slope[2];
    if (left <= near || !(squares > 0 && squares < kInfinity)) break;
    const double back = std::max(std::min(left / 8, time / 16), near / 4) / squares;
    Point next = point;
    for (int axis = 0; axis < lattice_.axes; ++axis)
      next[axis] -= back * slope[axis] / lattice_.unit(point, axis);
    if (!(time_at(next) < left)) break;
    point = next;
  }
  const double distance = lattice_.distance(source_, point);
  Point slope{};
  for (int axis = 0; distance > 0 && axis < lattice_.axes; ++axis)
    slope[axis] =
        source_slowness_ * (source_[axis] - point[axis]) * lattice_.unit(source_, axis) / distance;
  return slope;
}

Point Wavefront::slope_at(const Point& point) const {
  const double time = time_at(point);
  Point slope{};
  for (int axis = 0; axis < lattice_.axes; ++axis) {
    Point moved = point;
    const double nudge = 1e-5 * lattice_.step[axis];
    moved[axis] += nudge;
    slope[axis] = (time_near(point, moved) - time) / (nudge * lattice_.unit(point, axis));
  }
  return slope;
}

}  // namespace edgewise::tomography::detail
