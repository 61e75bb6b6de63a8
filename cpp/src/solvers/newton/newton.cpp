#include "solvers/newton/newton.hpp"

#include <cmath>

#include "core/random.hpp"
#include "solvers/driver.hpp"
#include "solvers/newton/lagrangian.hpp"
#include "solvers/no_solution.hpp"
#include "solvers/terms.hpp"

namespace edgewise::detail {
namespace {

template <class T>
Numbers recalled_duals(const DenseProblem& problem, const Start<T>& start) {
  Numbers duals(problem.rows);
  for (const auto& block : problem.blocks) {
    if (block.place >= start.memory.size() ||
        std::ssize(start.memory[block.place].dual) != block.size)
      continue;
    for (Index i = 0; i < block.size; ++i)
      duals[block.offset + i] = block.weight * start.memory[block.place].dual[i];
  }
  return duals;
}

template <class T>
Objective<T> constraints_of(const Objective<T>& objective) {
  Objective<T> constraints;
  for (Term<T> term : objective.terms()) {
    if (!term.function->is_constraint()) term.weight = 0;
    constraints.add(term);
  }
  return constraints;
}

/// The other terms can pull x so far that the constraints seem apart, so they are tried alone.
template <class T>
bool is_feasible_alone(const Objective<T>& objective) {
  const auto count = [&](bool constraints) {
    return std::ranges::count_if(objective.terms(), [&](const Term<T>& term) {
      return term.weight > 0 && term.function->is_constraint() == constraints;
    });
  };
  if (count(true) == 0 || count(false) == 0) return false;
  const Result<T> inside =
      newton(constraints_of(objective), {.tol = 1e-9, .callback = nullptr}, {});
  return inside.converged() && finite_part<T>(objective, inside.x) < kInfinity;
}

/// An iteration minimises the augmented Lagrangian and moves the duals. Each gives a lower bound.
template <class T>
class Newton final : public Method<T> {
 public:
  Newton(const Objective<T>& objective, const Start<T>& start, const Options<T>& options,
         double rank_rounding)
      : objective_(objective),
        options_(options),
        terms_(objective.terms().size()),
        problem_(objective),
        domains_(objective),
        wide_domains_(problem_.objective),
        best_(starting_point(start, objective.size())),
        trial_(best_.size()),
        lagrangian_(problem_, Numbers::copy_of(best_), recalled_duals(problem_, start),
                    rank_rounding),
        best_dual_(problem_.rows),
        point_(Numbers::copy_of(best_)),
        snapped_(point_.size()),
        image_(problem_.rows),
        moved_(problem_.rows),
        noise_(problem_.rows),
        first_sizes_(problem_.rows),
        anchor_(problem_.rows),
        rays_(problem_.objective) {
    problem_.apply_absolute(point_, first_sizes_);
    problem_.apply(Numbers(point_.size()), image_);
    value_at_zero_ = value_of(image_);
    problem_.apply(point_, image_);
    best_value_ = value_of(image_);
  }

  std::string name() const override { return "Newton"; }

  void step(Index done) override {
    if (ending_ || (has_stalled() && done > kMostIterations)) return;
    const bool moved = done > 0 && lagrangian_.update();
    lagrangian_.minimise([&](ConstView<double> move) {
      if (rays_.falls_along(move) || rays_.falls_along(lagrangian_.x)) ending_ = Status::kUnbounded;
      return ending_.has_value();
    });
    if (ending_) return;
    if (done == 0 && !rays_.may_fall()) copy(lagrangian_.image, anchor_);
    const double before = error_;
    consider_iterate();
    idle_ = (moved && done < kMostIterations) || error_ < 0.7 * before ? 0 : idle_ + 1;
    if (error_ < 1 || is_feasible_) return;
    const Numbers proof = lagrangian_.separation(noise_at(lagrangian_.x, 4 * kEpsilon));
    if (proof.empty()) return;
    is_feasible_ = is_feasible_alone(objective_);
    if (is_feasible_) return;
    ending_ = Status::kInfeasible;
    copy(proof, best_dual_);
    copy(lagrangian_.x, best_);
  }

  void assess(Progress& progress) override {
    progress.objective = !ending_                         ? best_value_
                         : ending_ == Status::kInfeasible ? kInfinity
                                                          : -kInfinity;
    progress.residual = ending_ ? kInfinity : error_;
    if (options_.certify) progress.gap = progress.residual;
  }

  bool has_stalled() const override { return ending_ || (options_.tol > 0 && idle_ >= 5); }
  Index check_interval() const override { return 1; }
  ConstView<T> solution() const override { return best_; }

  void finish(Result<T>& result) override {
    if (ending_) result.status = *ending_;
    if (result.status == Status::kStalled && std::is_same_v<T, float> && bound_ > -kInfinity)
      result.status = Status::kRounding;
    result.x = std::move(best_);
    result.duals.resize(terms_);
    result.memory.resize(terms_);
    for (const auto& block : problem_.blocks) {
      result.duals[block.place] = Buffer<T>::copy_of(block.of(best_dual_));
      if (ending_) continue;
      result.memory[block.place].dual = Buffer<T>(block.size);
      assign(result.memory[block.place].dual, times(1 / block.weight, result.duals[block.place]));
    }
  }

  void persist(Archive& archive) override {
    Status ending = ending_.value_or(Status::kMaxIter);
    archive(lagrangian_, first_sizes_, anchor_, best_, best_dual_, best_value_, best_doubt_,
            is_zero_, bound_, error_, idle_, ending);
    if (ending != Status::kMaxIter) ending_ = ending;
  }

 private:
  static constexpr double kEpsilon = std::numeric_limits<T>::epsilon();
  static constexpr Index kMostIterations = 100;

  double value_of(ConstView<double> image) const {
    double total = 0;
    for (const auto& block : problem_.blocks) {
      if (!block.function->is_constraint())
        total += block.weight * block.function->value(block.of(image));
    }
    return total;
  }

  ConstView<double> noise_at(ConstView<double> x, double rounding) {
    problem_.apply_absolute(x, noise_);
    assign(noise_, times(rounding, noise_));
    return noise_;
  }

  /// How far a term's value moves with the rounding of `point_`.
  double rounding_of(const DenseProblem::Block& block) {
    const Function<double>& f = *block.function;
    double level = 0;
    for (const double side : {-1, 1}) {
      const View<double> moved = block.of(moved_);
      for (Index i = block.offset; i < block.offset + block.size; ++i) {
        const double sign = hashed_uniform(i) < 0.5 ? -side : side;
        moved_[i] = image_[i] + sign * (noise_[i] + 1e3 * kDoubleEpsilon * first_sizes_[i]);
      }
      if (f.value(moved) == kInfinity) f.prox(moved, {kVanishingStep<double>}, moved);
      level += std::abs(f.value(moved) - f.value(block.of(image_)));
    }
    return level;
  }

  /// An optimum of zero has no relative error. It is reached when only rounding is left of each
  /// term.
  bool is_rounding(double value) {
    if (value_at_zero_ != 0 &&
        !(std::abs(value) <= (16 * kEpsilon + 1e-12) * std::abs(value_at_zero_)))
      return false;
    noise_at(point_, kEpsilon + 64 * kDoubleEpsilon);
    return std::ranges::all_of(problem_.blocks, [&](const DenseProblem::Block& block) {
      const Function<double>& f = *block.function;
      return f.is_constraint() || std::abs(f.value(block.of(image_))) <= 2 * rounding_of(block);
    });
  }

  /// What the duals would charge for the constraints that `point_` breaks; infinite unless it
  /// breaks them by rounding alone.
  double price_of_violation() {
    // Where the products cancel, only what is left of them may be missed by more than rounding.
    noise_at(point_, std::max(4 * kEpsilon, 1e-12));
    const double share = std::min(1e-8, 1e-3 * options_.tol);
    double price = 0;
    for (auto& domain : wide_domains_.all()) {
      if (!Domains<double>::measure(domain, point_)) continue;
      const auto& block = problem_.blocks[domain.place];
      const double excess = squared_norm(domain.excess);
      if (excess > squared_norm(block.of(noise_)) + share * share * squared_norm(domain.image) +
                       1e-26 * squared_norm(block.of(first_sizes_)))
        return kInfinity;
      price += std::abs(dot(domain.excess, block.of(lagrangian_.next_dual)));
    }
    return price;
  }

  /// Keeps the point, as T can hold it and moved into the constraints, if it is the best so far.
  void consider(ConstView<double> x, double bonus) {
    copy(x, trial_);
    if (!domains_.enter(trial_, false)) {
      copy(x, trial_);
      if (!domains_.enter(trial_, true)) return;
    }
    // A function's domain must hold the point in both precisions.
    for (int round = 0;; ++round) {
      copy(trial_, point_);
      problem_.apply(point_, image_);
      if (round == 3 || std::is_same_v<T, double> || value_of(image_) < kInfinity) break;
      wide_domains_.enter(point_, false);
      for (Index j = 0; j < point_.size(); ++j)
        trial_[j] = static_cast<T>(point_[j] +
                                   4 * kEpsilon * std::copysign(point_[j], point_[j] - trial_[j]));
      domains_.enter(trial_, true);
    }
    const double value = value_of(image_);
    const double doubt = price_of_violation();
    const bool is_first = best_doubt_ == kInfinity && value < kInfinity;
    if (!is_first &&
        !(value + 2 * doubt - bonus * std::abs(value) <= best_value_ + 2 * best_doubt_))
      return;
    copy(trial_, best_);
    best_value_ = value;
    best_doubt_ = doubt;
    is_zero_ = doubt < kInfinity && is_rounding(value);
  }

  void snap_to(const DenseProblem::Block& block) {
    assign(snapped_, times(1, block.of(lagrangian_.nearest)), times(1, block.of(problem_.centers)));
    consider(snapped_, options_.tol / 2);
  }

  void consider_iterate() {
    const double bound = lagrangian_.lower_bound();
    const ConstView<double> sizes = noise_at(lagrangian_.x, 1);
    double allowance = 0;
    for (const auto& block : problem_.blocks) {
      const double rounding =
          2 * kDoubleEpsilon + (options_.certify ? block.entry_rounding / 2 : 0);
      for (Index i = block.offset; i < block.offset + block.size; ++i) {
        allowance += rounding * sizes[i] * std::abs(lagrangian_.next_dual[i]);
        if (block.squares)
          allowance += block.weight * block.squares->weights()[i - block.offset] *
                       std::pow(kDoubleEpsilon * sizes[i], 2);
        first_sizes_[i] = std::max(first_sizes_[i], 1e-2 * sizes[i]);
      }
    }
    // The pulls cancel up to rounding, which counts over ten times the way since the first iterate.
    const double way = lagrangian_.distance_from(anchor_) + lagrangian_.unopposed_way() +
                       std::sqrt(std::abs(bound));
    allowance += 10 * lagrangian_.imbalance() * way;
    if (lagrangian_.imbalance() <= 1e4 * lagrangian_.least_imbalance() && std::isfinite(bound) &&
        bound - allowance > bound_) {
      bound_ = bound - allowance;
      copy(lagrangian_.next_dual, best_dual_);
    }
    consider(lagrangian_.x, 0);
    // The proximal map of a term on x alone has the exact zeros and bounds that its user expects.
    for (const bool constraints : {true, false}) {
      for (const auto& block : problem_.blocks) {
        if (!block.op && !block.function->is_smooth() &&
            block.function->is_constraint() == constraints)
          snap_to(block);
      }
    }
    const double excess = std::abs(best_value_ - bound_) + best_doubt_;
    // A positive bound refutes an optimum of zero. Only a lone misfit may owe it to its data's
    // rounding, and no gap may. In double, the bound rounds as much as the value.
    const auto is_cost = [](const auto& block) { return !block.function->is_constraint(); };
    const bool is_positive =
        std::is_same_v<T, float> && bound_ > 0.01 * best_value_ && bound_ < best_value_ &&
        (options_.certify || std::ranges::count_if(problem_.blocks, is_cost) > 1);
    const bool is_reached =
        excess == 0 || (is_zero_ && !is_positive &&
                        (!rays_.may_fall() || (bound_ > -kInfinity && excess <= 4 * allowance)));
    error_ = is_reached ? 0 : std::fmin(excess / std::abs(best_value_), 1);
  }

  const Objective<T>& objective_;
  const Options<T>& options_;
  std::size_t terms_;
  DenseProblem problem_;
  Domains<T> domains_;
  Domains<double> wide_domains_;
  Buffer<T> best_;
  Buffer<T> trial_;
  Lagrangian lagrangian_;
  Numbers best_dual_;
  Numbers point_;
  Numbers snapped_;
  Numbers image_;
  Numbers moved_;
  Numbers noise_;
  /// The sizes that the images have had, whose rounding may linger in x.
  Numbers first_sizes_;
  Numbers anchor_;
  RayTest<double> rays_;
  double value_at_zero_ = 0;
  double best_value_ = 0;
  double best_doubt_ = kInfinity;
  bool is_zero_ = false;
  double bound_ = -kInfinity;
  double error_ = 1;
  Index idle_ = 0;
  bool is_feasible_ = false;
  std::optional<Status> ending_;
};

}  // namespace

template <class T>
double newton_cost(const Objective<T>& objective) {
  const auto columns = static_cast<double>(objective.size());
  double rows = 0;
  double coupling = 0;
  double probing = 0;
  bool is_quadratic = true;
  for (const Term<T>& term : objective.terms()) {
    if (term.weight == 0) continue;
    const auto size = static_cast<double>(term.function->size());
    rows += size;
    if (rows * columns > 3e7 || !term.function->is_convex() || !term.function->in_double())
      return kInfinity;
    coupling += size * size / static_cast<double>(term.function->step_groups());
    probing += term.op ? term.op->cost() * columns : 0;
    is_quadratic = is_quadratic && dynamic_cast<const LeastSquares<T>*>(term.function.get());
  }
  const double factoring = (rows + columns) * columns * columns;
  return probing +
         (is_quadratic ? 4 * factoring : 40 * factoring + 100 * coupling * (columns + 300));
}

template <class T>
Result<T> newton(const Objective<T>& objective, const Options<T>& options, const Start<T>& start) {
  Result<T> result = run<Newton<T>>(options, objective, start, options, 8 * kDoubleEpsilon);
  const Options<T> quiet = {.tol = options.tol, .callback = nullptr};
  const auto is_constraint = [](const Term<T>& term) { return term.function->is_constraint(); };
  if (result.status == Status::kUnbounded &&
      std::ranges::any_of(objective.terms(), is_constraint)) {
    // The ray must start somewhere.
    Result<T> inside = newton(constraints_of(objective), {}, start);
    if (inside.status == Status::kInfeasible) return inside;
    result.x = std::move(inside.x);
  } else if (result.status == Status::kRounding) {
    // Directions that are null but for the rounding of a float32 matrix make x huge and useless.
    Result<T> plain =
        run<Newton<T>>(quiet, objective, start, quiet, 4 * std::numeric_limits<T>::epsilon());
    if (plain.converged() && plain.objective < result.objective) {
      const double bound = result.objective - result.residual * std::abs(result.objective);
      result.x = std::move(plain.x);
      result.objective = plain.objective;
      result.residual = std::fmin((plain.objective - bound) / std::abs(plain.objective), 1);
      if (result.gap) result.gap = result.residual;
      if (result.residual <= options.tol) result.status = Status::kConverged;
    }
  }
  return result;
}

template double newton_cost(const Objective<float>&);
template double newton_cost(const Objective<double>&);
template Result<float> newton(const Objective<float>&, const Options<float>&, const Start<float>&);
template Result<double> newton(const Objective<double>&, const Options<double>&,
                               const Start<double>&);

}  // namespace edgewise::detail
