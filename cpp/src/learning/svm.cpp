#include "edgewise/learning/svm.hpp"

#include <cmath>
#include <set>

#include "edgewise/core/interrupt.hpp"
#include "edgewise/functions/entrywise.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/operators/dense_matrix.hpp"
#include "edgewise/solvers/nested_pdhg.hpp"
#include "edgewise/solvers/primal_dual.hpp"
#include "models/model.hpp"
#include "models/precision.hpp"
#include "operators/cholesky.hpp"
#include "operators/vectors.hpp"

namespace edgewise::learning {
namespace {

using namespace edgewise::detail;

// Whitening pays after this many plain steps, unless there are too many features.
constexpr Index kPatience = 2000;
constexpr Index kMostWhitened = 3000;

/// The samples of two classes, centred and with the constant feature.
template <class T>
struct ClassPair {
  ClassPair(ConstView<T> features, ConstView<Index> labels, Index first, Index second)
      : width(std::ssize(features) / std::ssize(labels) + 1), centre(width - 1) {
    std::vector<const T*> chosen;
    std::vector<T> sides;
    for (Index row = 0; row < std::ssize(labels); ++row) {
      if (labels[row] != first && labels[row] != second) continue;
      chosen.push_back(&features[row * (width - 1)]);
      sides.push_back(labels[row] == second ? 1 : -1);
      for (Index k = 0; k + 1 < width; ++k) centre[k] += chosen.back()[k];
    }
    rows = std::ssize(chosen);
    for (double& sum : centre) sum = static_cast<T>(sum / static_cast<double>(rows));
    Buffer<T> entries(rows * width);
    for (Index row = 0; row < rows; ++row) {
      for (Index k = 0; k + 1 < width; ++k)
        entries[row * width + k] = chosen[row][k] - static_cast<T>(centre[k]);
    }
    const double spread = std::sqrt(squared_norm(entries) / static_cast<double>(rows));
    constant = static_cast<T>(spread > 0 ? spread : 1);
    for (Index row = 1; row <= rows; ++row) entries[row * width - 1] = constant;
    design = std::move(entries);
    signs = Buffer<T>::copy_of(sides);
  }

  Index rows = 0;
  Index width;
  std::vector<double> centre;
  T constant = 1;
  Values<T> design;
  Values<T> signs;
};

/// With L L^T = A^T A + weight, the rows of A L^-T and those of L^-T.
template <class T>
std::pair<Buffer<double>, Buffer<double>> whitened(const ClassPair<T>& pair, double weight) {
  const Index width = pair.width;
  auto design = Buffer<double>::copy_of(pair.design.entries());
  Buffer<double> basis(width * width);
  const kernels::Product<double> gram = {design.data(), 1,     width,        design.data(), width,
                                         pair.rows,     width, basis.data(), width};
  parallel_ranges(
      width,
      [&](Index begin, Index end) { kernels::table<double>().vector.multiply(gram, begin, end); },
      design.size());
  Cholesky factor;
  for (Index k = 0; k < width; ++k) {
    InterruptScope::check();
    const View<double> row = View<double>(basis).subspan(k * width, width);
    // The share keeps the factor whole where features repeat and the weight is tiny.
    row[k] += weight + 1e-10 * row[k];
    require(factor.append(row, 0) > 0, "the features overflow; check their unit");
    std::ranges::fill(row, 0);
    row[k] = 1;
  }
  for (Buffer<double>* matrix : {&design, &basis}) {
    parallel_each(
        matrix->size() / width, [&](Index row) { factor.solve_lower(&(*matrix)[row * width]); },
        width * width);
  }
  return {std::move(design), std::move(basis)};
}

template <class T>
Result<T> separate_whitened(const ClassPair<T>& pair, double weight, const Options<T>& options) {
  auto [design, entries] = whitened(pair, weight);
  const auto basis =
      std::make_shared<DenseMatrix<double>>(pair.width, pair.width, std::move(entries));
  Objective<double> objective;
  objective.add(1, hinge<double>(pair.rows, Buffer<double>::copy_of(pair.signs.entries())),
                std::make_shared<DenseMatrix<double>>(pair.rows, pair.width, std::move(design)));
  objective.add(weight, std::make_shared<LeastSquares<double>>(pair.width), basis);
  const Presentation<double> shown = {[&](ConstView<double> white) {
    Buffer<double> normal(pair.width);
    basis->apply(white, normal);
    return normal;
  }};
  Result<double> found = nested_pdhg(objective, shown.options(widened_options(options)));
  shown.apply(found);
  found.memory.clear();
  return converted<T>(found);
}

/// Accelerated PDHG, and if that is slow, a solve on whitened features.
template <class T>
Result<T> separate(const ClassPair<T>& pair, double weight, const Options<T>& options) {
  Objective<T> objective;
  objective.add(1, hinge(pair.rows, pair.signs),
                std::make_shared<DenseMatrix<T>>(pair.rows, pair.width, pair.design));
  objective.add(weight, std::make_shared<LeastSquares<T>>(pair.width));
  Options<T> stage = options;
  if (options.tol > 0 && pair.width <= kMostWhitened)
    stage.max_iter = std::min(kPatience, options.max_iter);
  Result<T> first = primal_dual(objective, stage, {}, {.accelerate = true});
  if (first.status != Status::kMaxIter || first.iteration == options.max_iter) return first;
  stage.max_iter = options.max_iter - first.iteration;
  Result<T> second = separate_whitened(pair, weight, stage);
  second.iteration += first.iteration;
  second.seconds += first.seconds;
  return second;
}

}  // namespace

template <class T>
Classifier<T> svm(ConstView<T> features, ConstView<Index> labels, double weight,
                  const Options<T>& options) {
  const std::set<Index> classes(labels.begin(), labels.end());
  require(classes.size() >= 2, "the labels must name at least 2 classes, not ", classes.size());
  require(!features.empty() && features.size() % labels.size() == 0, features.size(),
          " features do not make a row for each of ", labels.size(), " labels");
  require(weight > 0 && std::isfinite(weight), "weight must be positive and finite");
  require(options.checkpoint == nullptr, "the SVM takes no checkpoint");
  const Index count = std::ssize(features) / std::ssize(labels);
  const Index pairs = std::ssize(classes) * (std::ssize(classes) - 1) / 2;
  Classifier<T> found = {
      {classes.begin(), classes.end()}, Buffer<T>(pairs * count), Buffer<T>(pairs), {}};
  Options<T> current = options;
  for (auto first = classes.begin(); first != classes.end(); ++first) {
    for (auto second = std::next(first); second != classes.end(); ++second) {
      const ClassPair<T> pair(features, labels, *first, *second);
      const Index place = std::ssize(found.results);
      const Result<T>& result = found.results.emplace_back(separate(pair, weight, current));
      if (result.status == Status::kStopped) current = {0, 1, 0, nullptr};
      std::copy_n(result.x.begin(), count, &found.normals[place * count]);
      found.offsets[place] = static_cast<T>(
          double{pair.constant} * result.x[count] -
          std::inner_product(pair.centre.begin(), pair.centre.end(), result.x.begin(), 0.0));
    }
  }
  return found;
}

template <class T>
std::vector<Index> Classifier<T>::predict(ConstView<T> features) const {
  const Index kinds = std::ssize(classes);
  require(kinds >= 2 && offsets.size() == kinds * (kinds - 1) / 2 && !normals.empty() &&
              normals.size() % offsets.size() == 0,
          "the classifier needs one plane for each pair of classes");
  const Index count = normals.size() / offsets.size();
  require(std::ssize(features) % count == 0, "the rows must have ", count, " features");
  std::vector<Index> found(std::ssize(features) / count);
  const auto on_rows = [&](Index begin, Index end) {
    std::vector<T> margins(offsets.size());
    std::vector<std::pair<int, double>> votes(kinds);
    for (Index row = begin; row < end; ++row) {
      kernels::table<T>().vector.dense_rows(normals.data(), count, &features[row * count],
                                            margins.data(), 0, offsets.size());
      std::ranges::fill(votes, std::pair(0, 0.0));
      for (Index first = 0, pair = 0; first < kinds; ++first) {
        for (Index second = first + 1; second < kinds; ++second, ++pair) {
          const double margin = margins[pair] + offsets[pair];
          const int vote = margin > 0 ? 1 : margin < 0 ? -1 : 0;
          votes[second] = {votes[second].first + vote, votes[second].second + margin};
          votes[first] = {votes[first].first - vote, votes[first].second - margin};
        }
      }
      found[row] = classes[std::ranges::max_element(votes) - votes.begin()];
    }
  };
  parallel_ranges(std::ssize(found), on_rows, normals.size());
  return found;
}

template struct Classifier<float>;
template struct Classifier<double>;
template Classifier<float> svm(ConstView<float>, ConstView<Index>, double, const Options<float>&);
template Classifier<double> svm(ConstView<double>, ConstView<Index>, double,
                                const Options<double>&);

}  // namespace edgewise::learning
