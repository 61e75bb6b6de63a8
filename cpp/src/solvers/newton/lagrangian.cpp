#include "solvers/newton/lagrangian.hpp"

#include <cmath>

#include "edgewise/core/interrupt.hpp"
#include "operators/vectors.hpp"
#include "solvers/domains.hpp"

namespace edgewise::detail {
namespace {

constexpr double kStepGrowth = 10;

Numbers roots_of(ConstView<double> values) {
  Numbers roots(std::ssize(values));
  std::ranges::transform(values, roots.begin(), [](double value) { return std::sqrt(value); });
  return roots;
}

Index largest_jacobian(const DenseProblem& problem) {
  Index largest = 0;
  for (const auto& block : problem.blocks)
    largest = std::max(largest, block.size * (block.size / block.groups));
  return largest;
}

}  // namespace

Lagrangian::Lagrangian(const DenseProblem& problem, Numbers start, Numbers duals, double rounding)
    : x(std::move(start)),
      image(problem.rows),
      dual(std::move(duals)),
      next_dual(Numbers::copy_of(dual)),
      nearest(problem.rows),
      problem_(problem),
      steps_(problem.first_steps(x)),
      roots_(roots_of(steps_)),
      growth_(problem.rows, 1),
      residuals_(problem.rows),
      basis_(problem, roots_, rounding),
      shift_(problem.rows),
      work_(problem.rows),
      nudges_(problem.rows),
      move_(problem.columns),
      gradient_(basis_.rank()),
      direction_(basis_.rank()),
      jacobian_(largest_jacobian(problem)),
      active_(problem.rows * basis_.rank()),
      curved_(active_.size()),
      hessian_(basis_.rank() * basis_.rank()) {}

void Lagrangian::ascend(double length, View<double> out) {
  assign(out, times(1, image), times(length, shift_));
  for (const Block& block : problem_.blocks) {
    const View<double> own = block.of(out);
    if (block.squares) {
      block.squares->gradient(own, own);
      assign(own, times(block.weight, own));
    } else {
      assign(own, times(1, block.of(dual)), times(field_of(block.of(steps_)), own));
      block.function->prox_conjugate(own, field_of(block.of(steps_)), block.weight, own);
    }
  }
}

double Lagrangian::measure(ConstView<double> duals) {
  for (Index i = 0; i < work_.size(); ++i) work_[i] = duals[i] / roots_[i];
  basis_.project(work_, gradient_);
  return std::sqrt(squared_norm(gradient_));
}

double Lagrangian::least_imbalance() const {
  double sum = 0;
  for (Index i = 0; i < image.size(); ++i) {
    if (next_dual[i] != 0)
      sum += std::pow(std::abs(image[i]) * roots_[i] + std::abs(next_dual[i]) / roots_[i], 2);
  }
  return 2 * kDoubleEpsilon * std::sqrt(sum);
}

double Lagrangian::straight_nudge(const Block& block, Index entry) {
  const View<double> argument = block.of(nearest);
  const View<double> whole = block.of(work_);
  const View<double> half = block.of(shift_);
  const double size = std::sqrt(squared_norm(argument));
  for (const double fraction : {3e-2, 3e-4, 3e-6, 3e-8, 3e-10}) {
    const double nudge = fraction * size;
    if (!(nudge > 0)) break;
    for (const auto& [out, share] : {std::pair(whole, 1.0), std::pair(half, 0.5)}) {
      copy(argument, out);
      out[entry] += share * nudge;
      block.function->prox_conjugate(out, field_of(block.of(steps_)), block.weight, out);
    }
    assign(whole, times(1, whole), times(-2, half), times(1, block.of(next_dual)));
    if (std::sqrt(squared_norm(whole)) <= 8 * kDoubleEpsilon * size) return nudge;
  }
  return 1e-12 * (size + imbalance_ * roots_[block.offset]);
}

void Lagrangian::differentiate(const Block& block) {
  const Index components = block.size / block.groups;
  if (block.squares) return fill(View<double>(jacobian_).first(block.size), 1);
  const Field<double> steps = field_of(block.of(steps_));
  const View<double> argument = block.of(nearest);
  const View<double> nudged = block.of(work_);
  const View<double> base = block.of(next_dual);
  assign(argument, times(1, block.of(dual)), times(steps, block.of(image)));
  // An offset in the data is in the argument, but must not carry a nudge across a kink.
  for (Index group = 0; group < block.groups; ++group) {
    nudges_[group] = 1e-10 * block.group_norm(nearest, group) +
                     (components > 1 ? 1e-7 : 1e-8) * block.group_norm(next_dual, group) +
                     1e-12 * imbalance_ * roots_[block.offset + group];
  }
  for (Index c = 0; c < components; ++c) {
    if (block.groups == 1) nudges_[0] = straight_nudge(block, c);
    copy(argument, nudged);
    for (Index group = 0; group < block.groups; ++group)
      nudged[c * block.groups + group] += nudges_[group];
    block.function->prox_conjugate(nudged, steps, block.weight, nudged);
    for (Index i = 0; i < block.size; ++i) {
      const double change = nudged[i] - base[i];
      const bool is_rounding = std::abs(change) <= 2 * kDoubleEpsilon * std::abs(base[i]);
      jacobian_[i * components + c] = is_rounding ? 0 : change / nudges_[i % block.groups];
    }
  }
}

void Lagrangian::assemble() {
  const auto& kernel = kernels::table<double>().vector;
  const Index rank = basis_.rank();
  Index count = 0;
  for (const Block& block : problem_.blocks) {
    differentiate(block);
    const Index components = block.size / block.groups;
    for (Index i = 0; i < block.size; ++i) {
      const ConstView<double> entries =
          ConstView<double>(jacobian_).subspan(i * components, components);
      if (std::ranges::all_of(entries, [](double entry) { return entry == 0; })) continue;
      std::copy_n(basis_.row(block.offset + i), rank, &active_[count * rank]);
      kernel.dense_columns(basis_.row(block.offset + i % block.groups), components,
                           block.groups * rank, entries.data(), &curved_[count++ * rank], 0, rank);
    }
  }
  constexpr Index kStrip = 24;
  constexpr Index kDepth = 128;
  const auto lower_strip = [&](Index strip) {
    const Index end = std::min(rank, (strip + 1) * kStrip);
    std::fill(&hessian_[strip * kStrip * rank], hessian_.data() + end * rank, 0);
    for (Index first = 0; first < count; first += kDepth) {
      kernel.multiply({&active_[first * rank], 1, rank, &curved_[first * rank], rank,
                       std::min(kDepth, count - first), end, hessian_.data(), rank, 1, 1},
                      strip * kStrip, end);
    }
  };
  parallel_for(ceil_div(rank, kStrip), lower_strip, Schedule::kFirstFree);
}

// The damping also makes up for the errors of the differences.
void Lagrangian::find_direction() {
  const Index rank = basis_.rank();
  for (factor_.clear(); factor_.size() < rank && damping_ < 1e30;) {
    const Index row = factor_.size();
    std::copy_n(&hessian_[row * rank], row + 1, direction_.data());
    direction_[row] += damping_;
    if (factor_.append(direction_, 1e-14) > 1e-14) continue;
    damping_ *= 30;
    factor_.clear();
  }
  assign(direction_, times(-1, gradient_));
  if (factor_.size() == rank) factor_.solve(direction_);
}

// The slope along the line rises, so its root is found without the values, which round sooner.
double Lagrangian::search_line(double first_slope) {
  constexpr double kLongest = 1e8;
  const auto slope_at = [&](double length) {
    ascend(length, work_);
    return dot(work_, shift_);
  };
  double low = 0;
  double low_slope = first_slope;
  double high = kInfinity;
  double high_slope = 0;
  double length = 1;
  for (int trial = 0; trial < 120; ++trial) {
    const double slope = slope_at(length);
    if (std::abs(slope) <= -0.05 * first_slope || (slope < 0 && length >= kLongest)) {
      // Going far into a plateau would only cost digits.
      while (length > 1e-30 && slope_at(length / 2) >= 0.05 * first_slope) length /= 2;
      return length;
    }
    (slope < 0 ? low : high) = length;
    (slope < 0 ? low_slope : high_slope) = slope;
    if (high == kInfinity) {
      length *= 4;
    } else if (trial % 2 == 0 && std::isfinite(high_slope)) {
      length = low + (high - low) * low_slope / (low_slope - high_slope);
    } else {
      length = low == 0 ? high / 8 : std::sqrt(low * high);
    }
    if (high - low <= 1e-14 * low) break;
  }
  return low;
}

double Lagrangian::unopposed_way() const {
  double pull = 0;
  for (Index i = 0; i < image.size(); ++i) pull += next_dual[i] * next_dual[i] / steps_[i];
  return pull > 0 ? imbalance_ * std::sqrt(squared_norm(image, field_of(steps_)) / pull) : 0;
}

double Lagrangian::distance_from(ConstView<double> other) const {
  return std::sqrt(squared_distance(image, field_of(other), field_of(steps_)));
}

// New rounding in the image is a new problem, so the running image stays unless it has drifted.
void Lagrangian::refresh_image() {
  problem_.apply(x, work_);
  problem_.apply_absolute(x, shift_);
  for (Index i = 0; i < image.size(); ++i) {
    if (std::abs(work_[i] - image[i]) > 32 * kDoubleEpsilon * shift_[i]) return copy(work_, image);
  }
}

void Lagrangian::minimise(const std::function<bool(ConstView<double>)>& quits) {
  refresh_image();
  double least = kInfinity;
  for (Index step = 0, idle = 0;; ++step) {
    InterruptScope::check();
    ascend(0, next_dual);
    imbalance_ = measure(next_dual);
    const double floor = least_imbalance();
    idle = imbalance_ < 0.5 * least || imbalance_ > 1e2 * floor ? 0 : idle + 1;
    least = std::min(least, imbalance_);
    is_balanced_ = imbalance_ <= 1e3 * floor;
    if (!(imbalance_ > floor) || idle > 3 || step >= 60 + basis_.rank() / 2) return;
    assemble();
    find_direction();
    basis_.image_of(direction_, shift_);
    for (Index i = 0; i < shift_.size(); ++i) shift_[i] /= roots_[i];
    const double length = search_line(dot(gradient_, direction_));
    damping_ = std::clamp(damping_ * (length < 0.7 ? std::min(1 / length, 10.0) : 0.05 / length),
                          1e-14, 1.0);
    basis_.move_of(direction_, move_);
    if (quits(move_)) return;
    assign(x, times(1, x), times(length, move_));
    assign(image, times(1, image), times(length, shift_));
  }
}

bool Lagrangian::update() {
  const double floor = std::max(30 * least_imbalance(), imbalance_);
  assign(work_, times(1, next_dual), times(-1, dual));
  fill(shift_, 1);
  bool grows = false;
  bool moves = false;
  for (const Block& block : problem_.blocks) {
    for (Index group = 0; !block.squares && group < block.groups; ++group) {
      const Index first = block.offset + group;
      const double residual = block.group_norm(work_, group) / steps_[first];
      const double before = std::exchange(residuals_[first], residual);
      const bool is_moving = residual * roots_[first] > floor;
      moves = moves || is_moving;
      const bool is_slow = is_moving && (before == 0 || residual > 0.2 * before);
      // Long steps on coupled rows drown the other terms in the errors of the differences.
      const bool retreats = !is_balanced_ && block.groups < block.size;
      if (!retreats && !(is_slow && is_balanced_)) continue;
      grows = true;
      for (Index i = first; i < block.offset + block.size; i += block.groups) {
        shift_[i] = std::sqrt(retreats ? 3 / (kStepGrowth * kStepGrowth) : kStepGrowth);
      }
    }
  }
  // Rows at rest follow at a distance, or nothing would hold x near them.
  for (Index i = 0; i < growth_.size(); ++i) growth_[i] *= shift_[i];
  for (const Block& block : problem_.blocks) {
    const double least = range_of(block.of(growth_)).greatest / 300;
    for (Index i = block.offset; i < block.offset + block.size; ++i) {
      const double factor = std::max(least / growth_[i], 1.0);
      growth_[i] *= factor;
      shift_[i] *= factor;
      roots_[i] *= shift_[i];
      steps_[i] = roots_[i] * roots_[i];
    }
  }
  if (grows) basis_.rescale(shift_);
  copy(next_dual, dual);
  return moves || grows;
}

double Lagrangian::lower_bound() {
  double bound = 0;
  for (Index i = 0; i < work_.size(); ++i) {
    work_[i] = 1 / steps_[i];
    nearest[i] = image[i] + dual[i] * work_[i];
  }
  for (const Block& block : problem_.blocks) {
    const View<double> own = block.of(nearest);
    if (block.squares) {
      copy(block.of(image), own);
    } else {
      block.function->prox(own, field_of(block.of(work_), block.weight), own);
    }
    if (!block.function->is_constraint()) bound += block.weight * block.function->value(own);
  }
  problem_.apply(x, work_);
  for (Index i = 0; i < work_.size(); ++i) {
    bound += next_dual[i] * (work_[i] - nearest[i]) -
             4 * kDoubleEpsilon * std::abs(next_dual[i] * nearest[i]);
  }
  return bound;
}

// A normal n of the domains at q gives <A^T n, y - x> <= -<n, A x - q> for every feasible y.
Numbers Lagrangian::separation(ConstView<double> noise) {
  fill(shift_, 0);
  double margin = 0;
  double distance = 0;
  double doubt = 0;
  for (const Block& block : problem_.blocks) {
    const Function<double>& f = *block.function;
    if (f.lipschitz() < kInfinity) continue;
    for (Index i = block.offset; i < block.offset + block.size; ++i)
      nudges_[i] = image[i] + dual[i] / steps_[i];
    if (f.value(block.of(nudges_)) < kInfinity) continue;
    f.prox(block.of(nudges_), {kVanishingStep<double>}, block.of(work_));
    for (Index i = block.offset; i < block.offset + block.size; ++i) {
      shift_[i] = steps_[i] * (nudges_[i] - work_[i]);
      if (shift_[i] == 0) continue;
      margin += shift_[i] * (image[i] - work_[i]);
      distance += steps_[i] * std::pow(image[i] - work_[i], 2);
      doubt += std::abs(shift_[i]) * (noise[i] + 4 * kDoubleEpsilon * std::abs(nudges_[i]));
    }
  }
  if (!(margin > doubt && margin > 1e7 * std::sqrt(distance) * measure(shift_))) return {};
  assign(shift_, times(1 / margin, shift_));
  return Numbers::copy_of(shift_);
}

}  // namespace edgewise::detail
