#include "models/regulariser.hpp"

#include <array>
#include <cmath>

// One row for each penalty in models/penalties. The first follow the enumeration.
#define EDGEWISE_PENALTIES(ROW)    \
  ROW("tv", kTvKind)               \
  ROW("tv-aniso", kTvAnisoKind)    \
  ROW("huber", kHuberKind)         \
  ROW("smooth", kSmoothKind)       \
  ROW("tgv", kTgvKind)             \
  ROW("hessian", kHessianKind)     \
  ROW("laplacian", kLaplacianKind) \
  ROW("haar", kHaarKind)           \
  ROW("cdf42", kCdf42Kind)         \
  ROW("shearlet", kShearletKind)   \
  ROW("log", kLogKind)

namespace edgewise {
namespace detail {

// NOLINTBEGIN(bugprone-macro-parentheses): the argument names a variable
#define EDGEWISE_DECLARE(name, kind) extern const PenaltyKind kind;
#define EDGEWISE_LIST(name, kind) std::pair<std::string_view, const PenaltyKind*>{name, &kind},
// NOLINTEND(bugprone-macro-parentheses)
EDGEWISE_PENALTIES(EDGEWISE_DECLARE)
extern const PenaltyKind kFiltersKind;

namespace {

constexpr std::array kPenalties = {EDGEWISE_PENALTIES(EDGEWISE_LIST)};

const auto& row_of(Penalty penalty) {
  const auto row = static_cast<std::size_t>(penalty);
  require(row < kPenalties.size(), "there is no penalty number ", row);
  return kPenalties[row];
}

}  // namespace

const PenaltyKind& kind_of(Penalty penalty) { return *row_of(penalty).second; }

const PenaltyKind& kind_of(const PenaltySettings& settings) {
  return settings.filters.empty() ? kind_of(settings.kind) : kFiltersKind;
}

template <class T>
Regulariser<T> regulariser(const Space<T>& space, const PenaltyRequest<T>& request) {
  const PenaltyKind& kind = kind_of(request);
  require(space.is_picture || kind.takes_grids, "the penalty '", to_string(request.kind),
          "' takes pictures only");
  request.weights.require_size(space.cells(), "weight");
  if constexpr (std::is_same_v<T, float>)
    return kind.in_float(space, request);
  else
    return kind.in_double(space, request);
}

template Regulariser<float> regulariser(const Space<float>&, const PenaltyRequest<float>&);
template Regulariser<double> regulariser(const Space<double>&, const PenaltyRequest<double>&);

}  // namespace detail

std::vector<std::string_view> penalty_names() {
  std::vector<std::string_view> names;
  names.reserve(detail::kPenalties.size());
  for (const auto& row : detail::kPenalties) names.push_back(row.first);
  return names;
}

std::string to_string(Penalty penalty) { return std::string(detail::row_of(penalty).first); }

Penalty penalty_named(std::string_view name) {
  std::string known;
  for (std::size_t k = 0; k < detail::kPenalties.size(); ++k) {
    if (detail::kPenalties[k].first == name) return static_cast<Penalty>(k);
    known += (k == 0 ? "" : ", ") + std::string(detail::kPenalties[k].first);
  }
  detail::refuse("unknown penalty '", name, "'; choose from ", known);
}

template <class T>
Term<T> penalty_term(Penalty penalty, std::shared_ptr<const Gradient<T>> gradient,
                     const Values<T>& measures, double delta) {
  detail::require(detail::kind_of(penalty).of_gradient,
                  "this penalty is not a function of the gradient alone");
  measures.require_size(gradient->columns(), "measures");
  detail::Space<T> space;
  space.shape = gradient->domain();
  space.measures = measures;
  space.gradient = [&] { return gradient; };
  return regulariser(space, detail::PenaltyRequest<T>({penalty, delta})).terms.terms()[0];
}

template Term<float> penalty_term(Penalty, std::shared_ptr<const Gradient<float>>,
                                  const Values<float>&, double);
template Term<double> penalty_term(Penalty, std::shared_ptr<const Gradient<double>>,
                                   const Values<double>&, double);

}  // namespace edgewise
