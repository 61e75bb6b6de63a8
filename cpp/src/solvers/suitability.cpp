#include "solvers/suitability.hpp"

#include <array>
#include <cmath>

#include "operators/norm.hpp"
#include "solvers/terms.hpp"

namespace edgewise {
namespace {

/// How a method can treat a term.
enum Ability : std::uint16_t {
  kQuadratics = 1U << 0U,
  /// By its gradient, given a Lipschitz constant.
  kGradients = 1U << 1U,
  /// By its gradient, without one.
  kBacktracking = 1U << 2U,
  /// One term without operator, by its prox.
  kOneProx = 1U << 3U,
  /// Any number of those.
  kManyProxes = 1U << 4U,
  /// Any convex term with a prox, through its dual.
  kDuals = 1U << 5U,
  /// Any convex term that is not a constraint.
  kSubgradients = 1U << 6U,
  kNonConvex = 1U << 7U,
  kSimplex = 1U << 8U,
  // What it cannot do without.
  kNeedsSmooth = 1U << 9U,
  kNeedsConstraint = 1U << 10U,
  kOneKindOnly = 1U << 11U,
  kNeedsLogPenalty = 1U << 12U,
};

struct Entry {
  std::string_view name;
  unsigned abilities;
};

constexpr unsigned kSmooth = kGradients | kBacktracking;
constexpr std::array<Entry, 27> kEntries = {{
    {"GradientDescent", kSmooth | kNonConvex},
    {"Nesterov", kSmooth},
    {"HeavyBall", kSmooth | kNonConvex},
    {"ForwardBackward", kSmooth | kOneProx | kNonConvex | kNeedsSmooth},
    {"ISTA", kSmooth | kOneProx | kNonConvex | kNeedsSmooth},
    {"FISTA", kSmooth | kOneProx | kNeedsSmooth},
    {"ForwardBackwardForward", kGradients | kOneProx | kNeedsSmooth},
    {"IPiano", kSmooth | kOneProx | kNonConvex | kNeedsSmooth},
    {"PALM", kSmooth | kOneProx | kNonConvex | kNeedsSmooth},
    {"InertialPALM", kSmooth | kOneProx | kNonConvex | kNeedsSmooth},
    {"Subgradient", kSmooth | kSubgradients | kOneProx},
    {"MirrorDescent", kSmooth | kSimplex | kNeedsSmooth | kNeedsConstraint},
    {"ConjugateGradients", kQuadratics},
    {"ProximalPoint", kQuadratics | kOneProx | kOneKindOnly},
    {"ADMM", kDuals},
    {"SplitBregman", kDuals},
    {"DouglasRachford", kQuadratics | kManyProxes},
    {"PDHG", kDuals},
    {"CondatVu", kGradients | kDuals},
    {"LinearisedADMM", kDuals},
    {"ExplicitBregman", kGradients | kDuals | kNeedsSmooth},
    {"PDHGMp", kDuals | kNeedsConstraint},
    {"GISTA", kGradients | kDuals | kNeedsSmooth},
    {"PD3O", kGradients | kDuals | kNeedsSmooth},
    {"GBPDNA", kDuals | kNeedsConstraint},
    {"NestedPDHG", kDuals},
    {"Reweighted", kDuals | kNeedsLogPenalty},
}};

}  // namespace

std::string to_string(Algorithm algorithm) {
  return std::string(kEntries[static_cast<std::size_t>(algorithm)].name);
}

Algorithm algorithm_named(std::string_view name) {
  const auto* found = std::ranges::find(kEntries, name, &Entry::name);
  detail::require(found != kEntries.end(), "there is no solver called ", name);
  return static_cast<Algorithm>(found - kEntries.begin());
}

template <class T>
std::optional<std::string> detail::objection(Algorithm algorithm, const Objective<T>& objective) {
  const auto can = [abilities = kEntries[static_cast<std::size_t>(algorithm)].abilities](
                       unsigned ability) { return (abilities & ability) != 0; };
  const TermPool<T> pool(objective);
  bool prox_is_free = can(kOneProx | kSimplex) && (!can(kOneKindOnly) || pool.left().size() == 1);
  bool has_smooth = false;
  bool has_constraint = false;
  bool has_log_penalty = false;
  for (const PlacedTerm<T>& term : pool.left()) {
    const Function<T>& f = *term.function;
    const bool by_gradient =
        f.is_smooth() && can(f.lipschitz() < kInfinity ? kGradients : kBacktracking);
    has_smooth = has_smooth || by_gradient;
    has_constraint = has_constraint || (f.is_constraint() && (term.op || can(kSimplex)));
    if (can(kNeedsLogPenalty) && f.name() == "LogPenalty") {
      has_log_penalty = true;
      continue;
    }
    if (!f.is_convex() && !can(kNonConvex)) return "cannot take the non-convex term " + term.name();
    if (by_gradient || (can(kQuadratics) && term.is_quadratic())) continue;
    if (f.has_prox()) {
      if (can(kDuals) || (can(kManyProxes) && !term.op) ||
          (can(kSubgradients) && !f.is_constraint()))
        continue;
      const bool fits = !can(kSimplex) || (f.name() == "Simplex" && f.step_groups() == 1);
      if (!term.op && fits && std::exchange(prox_is_free, false)) continue;
    }
    const bool lacks_constant = f.is_smooth() && f.lipschitz() == kInfinity && !f.has_prox();
    return "cannot take the term " + term.name() +
           (lacks_constant ? " (giving it a lipschitz constant opens more solvers)" : "");
  }
  if (can(kNeedsLogPenalty) && !has_log_penalty) return "needs a LogPenalty term";
  if (can(kNeedsSmooth) && !has_smooth)
    return "needs a smooth term such as LeastSquares, which " + pool.left().front().name() +
           " is not";
  if (can(kNeedsConstraint) && !has_constraint)
    return can(kSimplex) ? "needs a Simplex term"
                         : "needs a constraint on the data, such as Ball(radius, y) @ K";
  return std::nullopt;
}

template <class T>
void detail::require_suitable(Algorithm algorithm, const Objective<T>& objective) {
  const auto reason = objection(algorithm, objective);
  if (!reason) return;
  std::string able;
  for (const Entry& entry : kEntries) {
    if (!objection(algorithm_named(entry.name), objective))
      able += (able.empty() ? "" : ", ") + std::string(entry.name);
  }
  refuse(to_string(algorithm), " ", *reason, "; ",
         able.empty() ? "no solver takes this objective" : "these solvers can: " + able);
}

void detail::require_member(Algorithm algorithm, std::initializer_list<Algorithm> family) {
  require(std::ranges::find(family, algorithm) != family.end(), to_string(algorithm),
          " belongs to another family of solvers");
}

double detail::checked_step(std::optional<double> given, double fraction, double limit,
                            Algorithm algorithm, std::string_view condition) {
  if (!given) return std::isfinite(limit) ? fraction * limit : 1;
  require(*given > 0 && *given < limit * kNormMargin * kNormMargin * (1 + 1e-5),
          to_string(algorithm), " needs ", condition, " = ", limit, ", not ", *given);
  return *given;
}

template std::optional<std::string> detail::objection(Algorithm, const Objective<float>&);
template std::optional<std::string> detail::objection(Algorithm, const Objective<double>&);
template void detail::require_suitable(Algorithm, const Objective<float>&);
template void detail::require_suitable(Algorithm, const Objective<double>&);

}  // namespace edgewise
