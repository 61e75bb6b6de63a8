#include <cmath>

#include "imaging/partition.hpp"
#include "models/denoising/slope_penalty.hpp"
#include "solvers/driver.hpp"
#include "solvers/mean_restart.hpp"
#include "solvers/scales.hpp"
#include "solvers/skewed_sweep.hpp"

namespace edgewise::imaging::detail {
namespace {

using namespace edgewise::detail;

/// PDHG for the relaxed Potts model (Chambolle and Pock 2016, section 7.10).
///
/// The paired form writes each region's gradient as a sum of vectors, one for each other region,
/// and pays for their lengths. That needs no projection onto the intersection of the pairs' balls.
template <class T>
class Potts final : public Method<T> {
 public:
  Potts(const Partition<T>& problem, bool paired)
      : problem_(problem),
        regions_(problem.regions),
        axes_(std::ssize(problem.shape)),
        cells_(element_count(problem.shape)),
        gradient_(channel_gradient<T>(regions_, problem.shape)),
        lengths_(Gradient<T>(problem.shape).stencil(), regions_,
                 problem.boundaries.isotropic && !paired ? Penalty::kTv : Penalty::kTvAniso,
                 Coupling::kSeparate,
                 paired ? Field<T>{std::numeric_limits<T>::infinity()}
                        : scaled(problem.weight.field(), 0.5),
                 0),
        shares_(regions_ * cells_),
        ahead_(shares_.size()),
        dual_(lengths_.size()),
        pairs_(paired ? regions_ * (regions_ - 1) / 2 * axes_ * cells_ : 0),
        explained_(paired ? dual_.size() : 0),
        next_pair_(paired ? axes_ * cells_ : 0),
        dual_before_(dual_.size()),
        sweep_(problem.shape,
               sizeof(T) * (3 * shares_.size() + dual_.size() + pairs_.size() + explained_.size()) /
                   cells_),
        mean_({shares_, dual_, pairs_}),
        squared_gain_(std::pow(std::max(gradient_->norm(), 1.0), 2)) {
    const double heaviest = problem.weight.max();
    tau_ = 0.25 / (heaviest > 0 ? heaviest : 1e-6);
    parallel_ranges(cells_, [&](Index begin, Index end) {
      project(std::numeric_limits<T>::max() / 1e20, begin, end);
    });
    shares_before_ = Buffer<T>::copy_of(shares_);
  }

  std::string name() const override { return pairs_.empty() ? "PDHG" : "paired PDHG"; }
  void step(Index done) override { advance(done, 1); }

  void advance(Index done, Index count) override {
    const SkewedSweep::Pass primal = [this](Index /*k*/, Index begin, Index end) {
      for (Index at = 0; at < shares_.size(); at += cells_)
        kernels::table<T>().stencil.adjoint(lengths_.stencil(), &dual_[at], &ahead_[at + begin],
                                            begin, end);
      project(static_cast<T>(tau_), begin, end);
      if (!pairs_.empty()) move_pairs(begin, end);
    };
    const SkewedSweep::Pass dual = [this](Index /*k*/, Index begin, Index end) {
      kernels::Ascent<T> ascent{};
      ascent.x = ahead_.data();
      ascent.offset = explained_.data();
      if (pairs_.empty()) ascent.offset = nullptr;
      ascent.from = ascent.dual = dual_.data();
      ascent.step = {
          static_cast<T>(1 / (tau_ * squared_gain_ * (pairs_.empty() ? 1 : 1 + kPairShare)))};
      lengths_.ascend(ascent, begin, end);
    };
    for (const Index last = done + count; done < last;) {
      mean_.sample(done);
      if (done == next_rebalance_) rebalance(done);
      const Index run = std::min(
          {sweep_.depth(), last - done, next_rebalance_ - done, mean_.next_sample() - done});
      sweep_.run(run, primal, dual);
      done += run;
      if (done == next_rebalance_) mean_.note_step(squared_distance(shares_, field_of(ahead_)));
    }
  }

  void assess(Progress& progress) override {
    const double length = pairs_.empty() ? simple_length() : paired_length();
    gradient_->adjoint(pairs_.empty() ? dual_ : explained_, ahead_);
    const double bound = parallel_total(
        cells_,
        [&](Index cell) {
          double least = kInfinity;
          for (Index i = cell; i < ahead_.size(); i += cells_)
            least = std::min(least, double{problem_.costs[i]} + ahead_[i]);
          return least;
        },
        regions_);
    const double objective = length + dot(shares_, problem_.costs.entries());
    report_gap(objective, objective - bound + 8 * std::numeric_limits<T>::epsilon() * objective,
               progress);
  }

  ConstView<T> solution() const override { return shares_; }
  Index check_interval() const override { return 16; }
  bool checks_are_costly() const override { return true; }
  void finish(Result<T>& result) override { result.x = std::move(shares_); }
  void persist(Archive& /*archive*/) override {}

 private:
  /// The pairs' part of the operator's squared norm, relative to the gradient's.
  static constexpr double kPairShare = 0.5;

  void project(T step, Index begin, Index end) {
    kernels::table<T>().function.simplex_descend(regions_, cells_, step,
                                                 problem_.costs.entries().data(), shares_.data(),
                                                 ahead_.data(), begin, end);
  }

  /// Calls visit(k, l, offset in `pairs_`).
  template <class Visit>
  void for_pairs(const Visit& visit) const {
    Index at = 0;
    for (Index k = 0; k < regions_; ++k) {
      for (Index l = k + 1; l < regions_; ++l, at += axes_ * cells_) visit(k, l, at);
    }
  }
  Index slope(Index axis, Index region) const { return (axis * regions_ + region) * cells_; }

  void move_pairs(Index begin, Index end) {
    const kernels::Table<T>& table = kernels::table<T>();
    const auto step =
        static_cast<T>(tau_ * kPairShare * squared_gain_ / static_cast<double>(regions_));
    for (Index at = 0; at < explained_.size(); at += cells_)
      std::fill_n(&explained_[at + begin], end - begin, 0);
    for_pairs([&](Index k, Index l, Index at) {
      for (Index a = 0; a < axes_; ++a) {
        table.vector.combine({{1}, &pairs_[at + a * cells_]}, {{step}, &dual_[slope(a, k)]},
                             {{-step}, &dual_[slope(a, l)]}, &next_pair_[a * cells_], begin, end);
      }
      table.function.group_prox({cells_, axes_, problem_.weight.field(), {0}}, {step},
                                next_pair_.data(), next_pair_.data(), begin, end);
      for (Index a = 0; a < axes_; ++a) {
        T* old = &pairs_[at + a * cells_];
        const T* next = &next_pair_[a * cells_];
        for (const auto& [region, sign] : {std::pair(k, T{1}), std::pair(l, T{-1})}) {
          T* sum = &explained_[slope(a, region)];
          table.vector.combine({{1}, sum}, {{2 * sign}, next}, {{-sign}, old}, sum, begin, end);
        }
        std::copy(next + begin, next + end, old + begin);
      }
    });
  }

  double simple_length() const {
    return parallel_sum(
        cells_,
        [&](Index begin, Index end) {
          double total = 0;
          for (; begin < end; begin += lengths_.kChunk)
            total += lengths_
                         .sums(shares_.data(), nullptr, dual_.data(), begin,
                               std::min(begin + lengths_.kChunk, end))
                         .value;
          return total;
        },
        regions_);
  }

  /// Spreads what the pairs leave of the gradient over them, which gives an upper bound. It then
  /// puts a feasible dual into `explained_`.
  double paired_length() {
    gradient_->apply(shares_, explained_);
    const auto at_cell = [&](Index i) {
      for_pairs([&](Index k, Index l, Index at) {
        for (Index a = 0; a < axes_; ++a) {
          explained_[slope(a, k) + i] -= pairs_[at + a * cells_ + i];
          explained_[slope(a, l) + i] += pairs_[at + a * cells_ + i];
        }
      });
      double length = 0;
      double widest = 0;
      for_pairs([&](Index k, Index l, Index at) {
        double squares = 0;
        double distance = 0;
        for (Index a = 0; a < axes_; ++a) {
          const double rest = explained_[slope(a, k) + i] - explained_[slope(a, l) + i];
          squares +=
              std::pow(pairs_[at + a * cells_ + i] + rest / static_cast<double>(regions_), 2);
          distance += std::pow(double{dual_[slope(a, k) + i]} - dual_[slope(a, l) + i], 2);
        }
        length += std::sqrt(squares);
        widest = std::max(widest, distance);
      });
      const double weight = problem_.weight[i];
      const double shrink = widest > weight * weight ? weight / std::sqrt(widest) : 1;
      for (Index j = i; j < dual_.size(); j += cells_)
        explained_[j] = static_cast<T>(shrink * dual_[j]);
      return weight * length;
    };
    return parallel_total(cells_, at_cell, 4 * regions_ * regions_);
  }

  void rebalance(Index done) {
    next_rebalance_ += std::max<Index>(16, done / 4);
    mean_.conclude(squared_distance(shares_, field_of(shares_before_)), done, next_rebalance_);
    const double primal_way = travel(shares_, shares_before_) / tau_;
    tau_ /= Rebalancing::factor(travel(dual_, dual_before_) * tau_ * squared_gain_, primal_way);
  }

  const Partition<T>& problem_;
  Index regions_;
  Index axes_;
  Index cells_;
  OperatorPtr<T> gradient_;
  SlopePenalty<T> lengths_;
  Buffer<T> shares_;
  Buffer<T> ahead_;
  Buffer<T> dual_;
  Buffer<T> pairs_;
  /// The part of each region's gradient that the pairs account for.
  Buffer<T> explained_;
  Buffer<T> next_pair_;
  Buffer<T> shares_before_;
  Buffer<T> dual_before_;
  SkewedSweep sweep_;
  MeanRestart<T> mean_;
  double squared_gain_;
  double tau_;
  Index next_rebalance_ = 16;
};

}  // namespace

template <class T>
Result<T> relax_potts(const Partition<T>& problem, const Options<T>& options) {
  // Along one axis at a time the two relaxations are the same.
  const bool paired =
      problem.boundaries.relaxation == Relaxation::kPaired && problem.boundaries.isotropic;
  const auto axes = static_cast<double>(problem.shape.size());
  const double arrays = 4 + axes * (3 + (paired ? static_cast<double>(problem.regions + 1) : 0));
  require_memory(arrays * static_cast<double>(sizeof(T) * problem.costs.size()), "segmentation");
  return run<Potts<T>>(options, problem, paired);
}

template Result<float> relax_potts(const Partition<float>&, const Options<float>&);
template Result<double> relax_potts(const Partition<double>&, const Options<double>&);

}  // namespace edgewise::imaging::detail
