#include "tomography/bending/wavefront.hpp"

#include "edgewise/core/interrupt.hpp"

namespace edgewise::tomography::detail {

Wavefront::Wavefront(const Lattice& lattice, bool keeps_derivatives)
    : lattice_(lattice),
      nodes_(Buffer<Node>::unfilled(lattice.nodes)),
      places_(Buffer<std::int32_t>::unfilled(lattice.nodes)),
      marks_(lattice.nodes),
      heap_(Buffer<Entry>::unfilled(lattice.cells + 2)) {
  for (int axis = 0; axis < lattice.axes; ++axis) inverse_step_[axis] = 1 / lattice.step[axis];
  if (!keeps_derivatives) return;
  steps_ = Buffer<Step>::unfilled(lattice.cells);
  adjoint_ = Buffer<double>(lattice.cells);
  pending_ = Buffer<std::uint64_t>(lattice.cells / 64 + 1);
}

double Wavefront::bytes(const Lattice& lattice, bool keeps_derivatives) {
  return static_cast<double>(lattice.nodes) *
         (sizeof(Node) + sizeof(Entry) + 5 + (keeps_derivatives ? sizeof(Step) + 8 : 0));
}

void Wavefront::prepare() {
  for (Index node = 0; node < lattice_.nodes; ++node) {
    nodes_[node].time = kInfinity;
    places_[node] = slowness_[node] > 0 ? kFar : kClosed;
  }
  std::ranges::fill(marks_, 0);
  heap_size_ = 0;
  for (int axis = 0; axis < lattice_.axes; ++axis) {
    offsets_[axis].resize(lattice_.shape[axis]);
    for (Index k = 0; k < lattice_.shape[axis]; ++k)
      offsets_[axis][k] = lattice_.centres[axis][k] - source_[axis];
    nearest_[axis] = static_cast<std::int32_t>(
        std::clamp<Index>(std::lround(lattice_.place(source_, axis)), 0, lattice_.shape[axis] - 1));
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
  std::array<bool, kAxes> is_second{};
  const double squared = here.distance * here.distance;
  for (int axis = 0; axis < kAxes; ++axis) {
    const Index stride = lattice_.stride[axis];
    const bool ascends = nodes_[node - stride].time <= nodes_[node + stride].time;
    ways[axis] = ascends ? -stride : stride;
    const Node& near = nodes_[node + ways[axis]];
    if (near.time == kInfinity) {
      // Beside the source's own plane no neighbour is earlier, yet the distance has a slope.
      if (at[axis] == nearest_[axis]) gains[axis] = std::abs(here.slope[axis]);
      continue;
    }
    const Node& far = nodes_[node + 2 * ways[axis]];
    const double reach = squared * here.inverse_step[axis];
    // Across a jump, the first-order errors on the way in and on the way out cancel.
    const double beyond = slowness_[node + 2 * ways[axis]];
    is_second[axis] = far.time < near.time &&
                      places_[node + 2 * ways[axis]] > places_[node + ways[axis]] &&
                      std::abs(beyond - slowness_[node]) < 0.3 * (beyond + slowness_[node]);
    gains[axis] =
        (ascends ? here.slope[axis] : -here.slope[axis]) + (is_second[axis] ? 1.5 : 1) * reach;
    pulls[axis] = reach * (is_second[axis] ? 2 * near.mean - 0.5 * far.mean : near.mean);
    if (!(gains[axis] > 0 && pulls[axis] > 0)) {
      is_second[axis] = false;
      gains[axis] = (ascends ? here.slope[axis] : -here.slope[axis]) + reach;
      pulls[axis] = reach * near.mean;
      if (!(gains[axis] > 0)) gains[axis] = pulls[axis] = 0;
    }
  }
  const double target = squared * slowness_[node] * slowness_[node];
  double mean = 0;
  double root = 0;
  for (;;) {
    double a = 0;
    double b = 0;
    double c = -target;
    int latest = 0;
    for (int axis = 0; axis < kAxes; ++axis) {
      a += gains[axis] * gains[axis];
      b += gains[axis] * pulls[axis];
      c += pulls[axis] * pulls[axis];
      if (gains[latest] == 0 || pulls[axis] * gains[latest] > pulls[latest] * gains[axis])
        latest = axis;
    }
    if (!(b > 0)) return kInfinity;
    const double discriminant = b * b - a * c;
    root = std::sqrt(std::max(discriminant, 0.0));
    mean = (b + root) / a;
    if (discriminant > 0 && gains[latest] * mean >= pulls[latest]) break;
    int used = 0;
    for (int axis = 0; axis < kAxes; ++axis) used += pulls[axis] > 0 ? 1 : 0;
    // The last neighbour stays, and the slopes of the distance go instead.
    for (int axis = 0; axis < kAxes; ++axis) {
      if (used > 1 ? axis == latest : pulls[axis] == 0) gains[axis] = pulls[axis] = 0;
    }
    if (used == 1 && a == gains[latest] * gains[latest]) break;
  }
  if constexpr (kRecords) {
    step->own = static_cast<float>(target / root);
    for (int axis = 0; axis < kAxes; ++axis) {
      if (pulls[axis] == 0) continue;
      const double share =
          (gains[axis] * mean - pulls[axis]) * squared * here.inverse_step[axis] / root;
      for (int k = 1; k <= (is_second[axis] ? 2 : 1); ++k) {
        step->from[step->count] = static_cast<std::int32_t>(rank_of(node + k * ways[axis]));
        step->shares[step->count++] = static_cast<float>(share * (!is_second[axis] ? 1
                                                                  : k == 1         ? 2
                                                                                   : -0.5));
      }
    }
  }
  return mean;
}

inline void Wavefront::rise(Index place, Entry entry) {
  for (; place > 1 && entry.time < heap_[place / 2].time; place /= 2) {
    heap_[place] = heap_[place / 2];
    places_[heap_[place].node] = static_cast<std::int32_t>(place);
  }
  heap_[place] = entry;
  places_[entry.node] = static_cast<std::int32_t>(place);
}

// A time that grows keeps its earlier place; the node is then passed a moment early.
inline void Wavefront::place_in_heap(Index node, double time) {
  if (places_[node] == kFar) {
    rise(++heap_size_, {time, static_cast<std::int32_t>(node)});
  } else if (time < heap_[places_[node]].time) {
    rise(places_[node], {time, static_cast<std::int32_t>(node)});
  }
}

// The hole sinks to the bottom without a branch, and the last entry rises from there.
inline Wavefront::Entry Wavefront::take_earliest() {
  const Entry earliest = heap_[1];
  const Entry last = heap_[heap_size_--];
  Index hole = 1;
  for (Index child = 2; child <= heap_size_; hole = child, child *= 2) {
    child += heap_[child + 1].time < heap_[child].time ? 1 : 0;
    if (child > heap_size_) break;
    heap_[hole] = heap_[child];
    places_[heap_[hole].node] = static_cast<std::int32_t>(hole);
  }
  if (heap_size_ > 0) rise(hole, last);
  return earliest;
}

template <int kAxes, bool kRegional>
void Wavefront::advance(Index awaited) {
  for (Index rank = 0; heap_size_ > 0 && awaited != 0; ++rank) {
    if (rank % 65536 == 65535) InterruptScope::check();
    const Index node = take_earliest().node;
    Position at{};
    auto rest = static_cast<std::uint32_t>(node);
    for (int axis = 0; axis < kAxes; ++axis) {
      const auto stride = static_cast<std::uint32_t>(lattice_.stride[axis]);
      at[axis] =
          static_cast<std::int32_t>((axis + 1 < kAxes ? rest / stride : rest) - Lattice::kRim);
      if (axis + 1 < kAxes) rest %= stride;
    }
    const Geometry here = geometry<kAxes, kRegional>(at);
    Node& passed = nodes_[node];
    if (!steps_.empty()) {
      Step& step = steps_[rank];
      step.node = static_cast<std::int32_t>(node);
      step.count = is_seed(node) ? -1 : 0;
      step.own = static_cast<float>(slowness_[node] / 2);
      if (!is_seed(node)) solve<kAxes, true>(node, at, here, &step);
      step.mean = static_cast<float>(passed.mean);
    }
    passed.time = passed.mean * here.distance;
    places_[node] = static_cast<std::int32_t>(kPassed - rank);
    awaited -= marks_[node] & 1U;
    for (int axis = 0; axis < kAxes; ++axis) {
      for (const int side : {-1, 1}) {
        const Index next = node + side * lattice_.stride[axis];
        if (places_[next] < kFar || is_seed(next)) continue;
        Position there = at;
        there[axis] += side;
        const Geometry ahead = geometry<kAxes, kRegional>(there);
        const double mean = solve<kAxes, false>(next, there, ahead, nullptr);
        if (mean == kInfinity) continue;
        nodes_[next].mean = mean;
        place_in_heap(next, mean * ahead.distance);
      }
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
  seeds_.emplace(lattice_, slowness, source, source, 0);
  const auto [least, most] =
      std::ranges::minmax(std::span(seeds_->nodes).first(std::max(seeds_->count, 1)), {},
                          [&](Index node) { return slowness[node]; });
  if (slowness[most] < 1.1 * slowness[least])
    seeds_.emplace(lattice_, slowness, source, source, 0.5);
  source_slowness_ = 0;
  for (int k = 0; k < seeds_->count; ++k)
    source_slowness_ += seeds_->weights[k] * slowness[seeds_->nodes[k]];
  for (int k = 0; k < seeds_->count; ++k) {
    const Index node = seeds_->nodes[k];
    marks_[node] |= 2U;
    nodes_[node].mean = (source_slowness_ + slowness[node]) / 2;
    place_in_heap(node, nodes_[node].mean * lattice_.distance(source, centre_of(node)));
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
