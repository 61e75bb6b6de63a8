#pragma once

#include <bit>

#include "tomography/bending/calendar.hpp"
#include "tomography/bending/lattice.hpp"

namespace edgewise::tomography::detail {

/// The first arrivals from one source. A time is the straight distance times a mean slowness, which
/// is smooth even at the source, so that is what is differenced and interpolated.
class Wavefront {
 public:
  Wavefront(const Lattice& lattice, bool keeps_derivatives);
  static double bytes(const Lattice& lattice, bool keeps_derivatives);

  /// Marches until the `targets` are passed, or to the end if there are none. The slowness is zero
  /// in closed nodes, and is borrowed.
  void march(ConstView<double> slowness, const Point& source, ConstView<Point> targets);

  /// At a target; infinite if no wave gets there.
  double time_at(const Point& point) const { return time_near(point, point); }
  /// The gradient of the time there, per unit of length along each axis.
  Point slope_at(const Point& point) const;
  /// The same for a move of the source, from the direction in which the target's ray leaves it.
  Point slope_at_source(const Point& target) const;
  /// Calls add(node, derivative of the time by the node's log slowness), by the discrete adjoint.
  /// Branches that carry less than `thinning` of the time still to be shared out give theirs to the
  /// others, so that the derivatives always add up to the time.
  template <class Add>
  void derivatives(const Point& target, double thinning, const Add& add);

 private:
  struct Node {
    /// Infinite until the node is passed.
    double time;
    double mean;
  };
  struct Arrival {
    Index node;
    double time;
  };
  /// How a node's mean slowness follows from its own log slowness and from earlier nodes, by rank.
  struct Step {
    std::int32_t node;
    float own;
    float mean;
    std::int32_t count;
    std::array<std::int32_t, 6> from;
    std::array<float, 6> shares;
  };
  /// The straight distance from the source, its gradient, and one over the steps.
  struct Geometry {
    double distance;
    Point slope;
    Point inverse_step;
  };
  using Position = std::array<Index, 3>;

  // Values of `places_`, besides days of the calendar. Below kPassed they count the ranks.
  static constexpr std::int32_t kFar = -1;
  static constexpr std::int32_t kClosed = -2;
  static constexpr std::int32_t kPassed = -3;

  void prepare();
  template <int kAxes, bool kRegional>
  Geometry geometry(const Position& at) const;
  template <int kAxes, bool kRecords>
  double solve(Index node, const Position& at, const Geometry& here, Step* step) const;
  template <int kAxes, bool kRegional>
  void advance(Index awaited);
  template <int kAxes, bool kRegional>
  void record(Index first_rank);
  template <int kAxes>
  Position position_of(Index node) const;
  void keep_those_due();
  template <int kAxes>
  std::size_t keep_those_ready(std::size_t count);
  void schedule(Index node, double time);
  double time_near(const Point& anchor, const Point& point) const;
  Point centre_of(Index node) const;
  Index rank_of(Index node) const { return kPassed - places_[node]; }
  bool is_seed(Index node) const { return (marks_[node] & 2U) != 0; }

  const Lattice& lattice_;
  ConstView<double> slowness_;
  Point source_{};
  Corners seeds_;
  double source_slowness_ = 0;
  Buffer<Node> nodes_;
  Buffer<std::int32_t> places_;
  /// 1 for the corners of a target, and 2 for those of the source.
  Buffer<std::uint8_t> marks_;
  Calendar calendar_;
  std::vector<std::int32_t> due_;
  /// The neighbours of the nodes that are due, with their new times.
  std::vector<Arrival> ahead_;
  double shortest_step_ = 1;
  double days_per_time_ = 1;
  /// For each axis: the offsets from the source, and the node that is nearest to it.
  std::array<std::vector<double>, 3> offsets_;
  Position nearest_{};
  Point inverse_step_{};
  Point inverse_stride_{};
  /// On the sphere, for each column: 1 - cos(angle), and the source's direction north and east.
  std::vector<Point> bearings_;
  std::vector<double> secants_;
  Buffer<Step> steps_;
  Buffer<double> adjoint_;
  Buffer<std::uint64_t> pending_;
};

template <class Add>
void Wavefront::derivatives(const Point& target, double thinning, const Add& add) {
  const Corners corners(lattice_, slowness_, target, target, 0.6);
  const double distance = lattice_.distance(source_, target);
  const auto feed = [&](Index rank, double share) {
    adjoint_[rank] += share;
    pending_[rank / 64] |= std::uint64_t{1} << (rank % 64);
  };
  Index last = 0;
  for (int k = 0; k < corners.count; ++k) {
    feed(rank_of(corners.nodes[k]), distance * corners.weights[k]);
    last = std::max(last, rank_of(corners.nodes[k]));
  }
  double left = time_at(target);
  double gain = 1;
  double at_source = 0;
  for (Index word = last / 64; word >= 0; --word) {
    while (pending_[word] != 0) {
      const int bit = 63 - std::countl_zero(pending_[word]);
      pending_[word] ^= std::uint64_t{1} << bit;
      const Step& step = steps_[64 * word + bit];
      const double share = std::exchange(adjoint_[64 * word + bit], 0);
      const double carried = gain * share * step.mean;
      if (std::abs(carried) < thinning * left) {
        gain *= left / (left - carried);
        continue;
      }
      const double own = gain * share * step.own;
      add(step.node, own);
      left -= step.count < 0 ? carried : own;
      if (step.count < 0) at_source += carried - own;
      for (int k = 0; k < step.count; ++k) feed(step.from[k], share * step.shares[k]);
    }
  }
  for (int k = 0; k < seeds_.count; ++k)
    add(seeds_.nodes[k],
        at_source * seeds_.weights[k] * slowness_[seeds_.nodes[k]] / source_slowness_);
}

}  // namespace edgewise::tomography::detail
