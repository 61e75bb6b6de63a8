#include "tomography/smooth_model.hpp"

#include <cmath>
#include <numbers>

#include "core/random.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/operators/algebra.hpp"
#include "models/folds.hpp"
#include "solvers/preconditioned_cg.hpp"
#include "tomography/directions.hpp"
#include "tomography/tracing.hpp"

namespace edgewise::tomography::detail {
namespace {

constexpr std::array<const char*, kBlocks> kBlockNames = {"map",    "offset", "stations",
                                                          "events", "clocks", "anisotropy"};

/// About the diagonal of K^T W K, from the weighted length of the rays in each cell.
template <class Coverage>
Buffer<double> ray_curvature(const Grid& grid, const Coverage& coverage) {
  Buffer<double> own(grid.size());
  const auto fill_in = [&](Index cell) {
    own[cell] = std::abs(coverage[cell]) * std::pow(grid.measure(cell), 1.0 / grid.dimensions());
  };
  parallel_each(grid.size(), fill_in, 50);
  return own;
}

template <class T>
double cells_per_ray(const Grid& grid, ConstView<T> lengths) {
  return mean(lengths) / std::pow(grid.measure(grid.size() / 2), 1.0 / grid.dimensions());
}

template <class T>
Values<T> repeated(const Values<T>& values, Index count) {
  if (values.is_constant()) return values;
  Buffer<T> all(count * values.size());
  for (Index i = 0; i < all.size(); ++i) all[i] = values[i % values.size()];
  return all;
}

double hashed_normal(std::uint64_t key) {
  return std::sqrt(-2 * std::log1p(-hashed_uniform(2 * key))) *
         std::cos(2 * std::numbers::pi * hashed_uniform(2 * key + 1));
}

/// The same squares, around random targets with the spread that their weights imply.
template <class T>
Objective<T> with_random_targets(const Objective<T>& objective, std::uint64_t& key) {
  Objective<T> drawn;
  for (const Term<T>& term : objective.terms()) {
    const Values<T>& weights = static_cast<const LeastSquares<T>&>(*term.function).weights();
    Buffer<T> target(term.function->size());
    const auto draw = [&](Index i) {
      const double precision = term.weight * weights[i];
      if (precision > 0) target[i] = static_cast<T>(hashed_normal(key + i) / std::sqrt(precision));
    };
    parallel_each(target.size(), draw, 50);
    key += target.size();
    drawn.add(term.weight,
              std::make_shared<LeastSquares<T>>(term.function->size(), std::move(target), weights),
              term.op);
  }
  return drawn;
}

}  // namespace

template <class T>
SmoothModel<T>::SmoothModel(const Problem<T>& problem)
    : grid_(problem.grid()),
      problem_(problem),
      sites_(problem.settings().terms == Use::kNever ? ConstView<Path>()
                                                     : problem.survey().routes.ends,
             grid_.geographic()),
      mean_weight_(mean(problem.row_weights().entries()) * static_cast<double>(problem.rows()) /
                   static_cast<double>(count_distinct(problem.rows(), problem.survey().labels))) {
  const InversionSettings& settings = problem.settings();
  add_block(kMap, problem.survey().matrix, problem.penalty());
  const Buffer<T> coverage = problem.coverage();
  Buffer<double> own = ray_curvature(grid_, coverage);
  const double reach = cells_per_ray<T>(grid_, problem.lengths());
  if (!settings.fixed.empty()) {
    Buffer<T> holds(grid_.size());
    const auto firm = static_cast<T>(1e3 * reach * range_of(own).greatest);
    for (Index cell = 0; cell < grid_.size(); ++cell) holds[cell] = settings.fixed[cell] ? firm : 0;
    diagonals_[kMap] = std::move(holds);
  }
  metrics_[kMap] = std::make_unique<SmoothingMetric<T>>(problem.penalty().terms.terms()[0],
                                                        std::move(own), reach);
  for (const Block block : {kOffset, kStations, kEvents, kClocks}) {
    if (settings.terms != Use::kNever) add_terms(block);
  }
  if (settings.anisotropy != Use::kNever && problem.survey().routes.size() > 0)
    add_anisotropy(coverage);
}

template <class T>
void SmoothModel<T>::add_block(Block block, OperatorPtr<T> op, Regulariser<T> penalty) {
  firsts_[block] = model_.size();
  sizes_[block] = op->columns();
  matrices_[block] = std::move(op);
  model_.add_block(kBlockNames[block], std::move(penalty));
}

template <class T>
void SmoothModel<T>::add_terms(Block block) {
  const auto has_term = [&](Index site) {
    const auto [sends, receives] = sites_.roles[site];
    return block == kStations ? receives : block == kEvents ? !receives : sends && receives;
  };
  const RowSource source = [&](Index row, std::vector<SparseEntry>& entries) {
    if (block == kOffset) return entries.push_back({0, 1});
    const auto [from, to] = sites_.of_path[row];
    if (has_term(from)) entries.push_back({from, block == kClocks ? -1.0 : 1.0});
    if (has_term(to)) entries.push_back({to, 1});
  };
  const Index size = block == kOffset ? 1 : sites_.size();
  if (size == 0) return;
  const auto matrix =
      std::make_shared<SparseMatrix<T>>(Shape{problem_.rows()}, Shape{size}, source);
  Buffer<T> counts(size);
  matrix->adjoint_absolute(Buffer<T>(problem_.rows(), 1), counts);
  // A term that serves one path predicts no other.
  if (range_of(counts).greatest < 2) return;
  matrix->adjoint_absolute(problem_.row_weights().entries(), counts);
  diagonals_[block] = std::move(counts);
  Regulariser<T> squares;
  squares.terms.add(1, std::make_shared<LeastSquares<T>>(size));
  add_block(block, matrix, std::move(squares));
}

template <class T>
void SmoothModel<T>::add_anisotropy(ConstView<T> coverage) {
  // Directions are resolved less finely than velocities, and coarser cells make the products cheap.
  constexpr Index kFewCells = 10'000;
  const std::unique_ptr<Grid> coarser = grid_.coarsened(grid_.size() < kFewCells ? 2 : 4);
  const Grid& coarse = coarser ? *coarser : grid_;
  block_of_.resize(grid_.size());
  parallel_each(
      grid_.size(), [&](Index cell) { block_of_[cell] = coarse.locate(grid_.center(cell)); }, 100);
  const Routes& routes = problem_.survey().routes;
  const Directions directions(grid_, routes);
  components_ = directions.components();

  const Term<T> smooth = problem_.penalty_on(coarse).terms.terms()[0];
  const OperatorPtr<T> slopes = block_diagonal(std::vector(components_, smooth.op));
  const auto& squares = static_cast<const LeastSquares<T>&>(*smooth.function);
  Regulariser<T> penalty;
  penalty.terms.add(1,
                    std::make_shared<LeastSquares<T>>(slopes->rows(), T{0},
                                                      repeated(squares.weights(), components_)),
                    slopes);
  add_block(kAnisotropy,
            matrix_of_paths<T>(grid_, routes, {components_ * coarse.size()},
                               directions.rows(block_of_, coarse.size()),
                               problem_.search_options(0).comm),
            std::move(penalty));

  // The gradient leaves the mean free, which rays in few directions do not fix. So a mean as large
  // as the slowness costs as much as missing one typical time entirely.
  const double typical_length = mean(problem_.lengths());
  diagonals_[kAnisotropy] = static_cast<T>(1e-2 * mean_weight_ * typical_length * typical_length /
                                           static_cast<double>(coarse.size()));
  Buffer<double> coarse_coverage(coarse.size());
  for (Index cell = 0; cell < grid_.size(); ++cell)
    coarse_coverage[block_of_[cell]] += coverage[cell] / 2;  // the mean square of a cosine
  metrics_[kAnisotropy] = std::make_unique<SmoothingMetric<T>>(
      smooth, ray_curvature(coarse, coarse_coverage), cells_per_ray<T>(coarse, problem_.lengths()));
}

template <class T>
double SmoothModel<T>::first_weight(Block block, double map_weight, double noise) const {
  if (block == kAnisotropy) return 4 * map_weight;
  // Terms begin at about a third of the noise.
  if (block != kOffset) return 8 * mean_weight_;
  // An offset trades off against velocity and anisotropy, so a large one needs clear evidence.
  const double usual_offset = 0.03 * mean(problem_.survey().times);
  return std::max(std::pow(noise / usual_offset, 2), 1e-6 * mean_weight_);
}

template <class T>
OperatorPtr<T> SmoothModel<T>::forward(const Dampings& dampings, Block first) const {
  std::vector<OperatorPtr<T>> ops;
  for (int block = first; block < kBlocks; ++block) {
    if (dampings.has(Block(block))) ops.push_back(model_.on(kBlockNames[block], matrices_[block]));
  }
  return ops.empty() ? nullptr : summed(ops);
}

template <class T>
Buffer<T> SmoothModel<T>::delays(const Dampings& dampings, ConstView<T> x, Block first) const {
  Buffer<T> found(problem_.rows());
  if (const OperatorPtr<T> op = forward(dampings, first)) op->apply(x, found);
  return found;
}

template <class T>
Buffer<double> SmoothModel<T>::misses(const Dampings& dampings, ConstView<T> x) const {
  const Buffer<T> predicted = delays(dampings, x, kMap);
  Buffer<double> sizes(problem_.rows());
  parallel_each(sizes.size(), [&](Index i) {
    sizes[i] = std::sqrt(problem_.row_weights()[i]) *
               std::abs(predicted[i] - problem_.reference().delays[i]);
  });
  return sizes;
}

template <class T>
Objective<T> SmoothModel<T>::objective(const Dampings& dampings, const Values<T>& row_weights,
                                       ConstView<T> near) const {
  Values<T> weights = row_weights;
  if (dampings.threshold < kInfinity) {
    const Buffer<double> sizes = misses(dampings, near);
    Buffer<T> calmed(sizes.size());
    parallel_each(sizes.size(), [&](Index i) {
      calmed[i] = static_cast<T>(row_weights[i] / std::max(1.0, sizes[i] / dampings.threshold));
    });
    weights = std::move(calmed);
  }
  Model<T> model = model_;
  model.add(
      1, std::make_shared<LeastSquares<T>>(problem_.rows(), problem_.reference().delays, weights),
      forward(dampings, kMap));
  for (int block = 0; block < kBlocks; ++block) {
    if (!dampings.has(Block(block))) continue;
    model.penalise(kBlockNames[block], dampings[block]);
    if (metrics_[block] && diagonals_[block].max() > 0) {
      model.add(1, std::make_shared<LeastSquares<T>>(sizes_[block], T{0}, diagonals_[block]),
                model.on(kBlockNames[block]));
    }
  }
  return model.objective();
}

template <class T>
Result<T> SmoothModel<T>::minimise(const Objective<T>& objective, const Dampings& dampings,
                                   const Options<T>& options, ConstView<T> start) const {
  const Preconditioner<T> preconditioner = [&](ConstView<T> slope, View<T> out) {
    for (int k = 0; k < kBlocks; ++k) {
      const auto block = Block(k);
      const ConstView<T> in = part(block, slope);
      const View<T> own = part(block, out);
      if (!dampings.has(block)) {
        std::ranges::fill(own, 0);
      } else if (metrics_[block]) {
        metrics_[block]->prepare(dampings[block], diagonals_[block]);
        const Index cells = sizes_[block] / (block == kMap ? 1 : components_);
        for (Index first = 0; first < sizes_[block]; first += cells)
          metrics_[block]->apply(in.subspan(first, cells), own.subspan(first, cells));
      } else {
        for (Index i = 0; i < sizes_[block]; ++i)
          own[i] = static_cast<T>(in[i] / (diagonals_[block][i] + dampings[block]));
      }
    }
  };
  return preconditioned_cg(objective, preconditioner, options, Start<T>(start));
}

template <class T>
Buffer<T> SmoothModel<T>::first_guess(const Dampings& dampings,
                                      const Values<T>& row_weights) const {
  Buffer<T> x(model_.size());
  if (!dampings.has(kOffset) || !problem_.settings().fixed.empty()) return x;
  const ConstView<T> lengths = problem_.lengths();
  const auto average = [&](const auto& value) {
    return parallel_total(problem_.rows(), [&](Index i) { return row_weights[i] * value(i); }) /
           parallel_total(problem_.rows(), [&](Index i) { return double{row_weights[i]}; });
  };
  const double length = average([&](Index i) { return double{lengths[i]}; });
  const double scatter = average([&](Index i) { return std::pow(lengths[i] - length, 2); });
  const double slope =
      average([&](Index i) { return (lengths[i] - length) * problem_.reference().delays[i]; }) /
      (scatter + 1e-6 * length * length);
  fill(part(kMap, View<T>(x)), slope);
  x[firsts_[kOffset]] = static_cast<T>(
      average([&](Index i) { return problem_.reference().delays[i] - slope * lengths[i]; }));
  return x;
}

template <class T>
Result<T> SmoothModel<T>::solve(const Dampings& dampings, const Values<T>& row_weights,
                                const Options<T>& options, ConstView<T> start) const {
  Buffer<T> x = start.empty() ? first_guess(dampings, row_weights) : Buffer<T>::copy_of(start);
  for (int block = 0; block < kBlocks; ++block) {
    if (!dampings.has(Block(block))) fill(part(Block(block), View<T>(x)), 0);
  }
  return minimise(objective(dampings, row_weights, x), dampings, options, x);
}

template <class T>
Buffer<double> SmoothModel<T>::spread(const Dampings& dampings, const Result<T>& fit,
                                      const Options<T>& options) const {
  // The solutions for random targets are draws from the posterior (Papandreou and Yuille 2010).
  constexpr int kDraws = 32;
  const Objective<T> squares = objective(dampings, problem_.row_weights(), fit.x);
  // The most likely factor between the stated variances and the true ones.
  const double variance = 2 * squares.value(fit.x) / static_cast<double>(problem_.rows());
  Buffer<double> sums(grid_.size());
  std::uint64_t key = 0;
  for (int draw = 0; draw < kDraws; ++draw) {
    const Result<T> drawn = minimise(with_random_targets(squares, key), dampings, options, {});
    parallel_each(sums.size(), [&](Index i) { sums[i] += std::pow(drawn.x[i], 2); });
  }
  parallel_each(sums.size(), [&](Index i) { sums[i] = std::sqrt(variance * sums[i] / kDraws); });
  return sums;
}

template <class T>
Terms SmoothModel<T>::terms(const Dampings& dampings, ConstView<T> x) const {
  const auto value = [&](Block block, Index i) -> double {
    return dampings.has(block) ? x[firsts_[block] + i] : 0;
  };
  Terms found;
  found.offset = value(kOffset, 0);
  if (dampings.has_terms()) found.sites = sites_.points;
  for (Index site = 0; site < std::ssize(found.sites); ++site) {
    const double both_ways = value(kStations, site) + value(kEvents, site);
    found.as_source.push_back(both_ways - value(kClocks, site));
    found.as_receiver.push_back(both_ways + value(kClocks, site));
  }
  if (!dampings.has(kOffset) || found.sites.empty()) return found;
  // The damping centres the terms on their mean, so one wrong site would show in the offset too.
  for (const std::size_t role : {0, 1}) {
    std::vector<double>& delays = role == 0 ? found.as_source : found.as_receiver;
    std::vector<double> used;
    for (std::size_t site = 0; site < delays.size(); ++site) {
      if (sites_.roles[site][role]) used.push_back(delays[site]);
    }
    const double usual = median_of(used);
    found.offset += usual;
    for (double& delay : delays) delay -= usual;
  }
  return found;
}

template <class T>
Anisotropy SmoothModel<T>::anisotropy(ConstView<T> x) const {
  const Index blocks = sizes_[kAnisotropy] / components_;
  Anisotropy found;
  for (Index k = 0; k < components_; ++k) {
    for (const Index block : block_of_)
      found.coefficients.push_back(x[firsts_[kAnisotropy] + k * blocks + block]);
  }
  return found;
}

template class SmoothModel<float>;
template class SmoothModel<double>;

}  // namespace edgewise::tomography::detail
