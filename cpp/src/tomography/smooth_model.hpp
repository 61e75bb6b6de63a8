#pragma once

#include "tomography/problem.hpp"
#include "tomography/sites.hpp"
#include "tomography/smoothing_metric.hpp"

namespace edgewise::tomography::detail {

/// The blocks of unknowns. Stations are all sites that receive, and events the others. A clock
/// delays the paths that end at a site as much as it advances those that begin there.
enum Block : std::uint8_t { kMap, kOffset, kStations, kEvents, kClocks, kAnisotropy, kBlocks };

/// The weight of each block's penalty. Infinity leaves the block out.
struct Dampings : std::array<double, kBlocks> {
  Dampings() : std::array<double, kBlocks>() { fill(kInfinity); }

  bool operator==(const Dampings&) const = default;

  bool has(Block block) const { return (*this)[block] < kInfinity; }
  bool has_terms() const { return has(kStations) || has(kEvents) || has(kClocks); }
  bool has_corrections() const { return has_terms() || has(kOffset) || has(kAnisotropy); }

  /// Rows that miss a solve's start by more errors than this get less weight, as in Huber's misfit.
  double threshold = kInfinity;
};

/// A smooth map together with all corrections. It is quadratic, and so cheap to fit many times.
/// It ignores bounds, and borrows its arguments.
template <class T>
class SmoothModel {
 public:
  /// `problem` has the penalty "smooth".
  explicit SmoothModel(const Problem<T>& problem);

  const Problem<T>& problem() const { return problem_; }
  /// False if the survey has no use for the block.
  bool can_have(Block block) const { return sizes_[block] > 0; }
  /// Where the search for a block's weight begins, for residuals of this size in errors.
  double first_weight(Block block, double map_weight, double noise) const;

  Result<T> solve(const Dampings& dampings, const Values<T>& row_weights, const Options<T>& options,
                  ConstView<T> start) const;
  /// The standard deviation of each cell's slowness, if the penalties are taken for prior
  /// distributions. `fit` is the solution for all rows.
  Buffer<double> spread(const Dampings& dampings, const Result<T>& fit,
                        const Options<T>& options) const;

  Buffer<T> map(ConstView<T> x) const { return Buffer<T>::copy_of(part(kMap, x)); }
  /// The delays that the blocks from `first` on explain.
  Buffer<T> delays(const Dampings& dampings, ConstView<T> x, Block first) const;
  /// The size of each residual in errors.
  Buffer<double> misses(const Dampings& dampings, ConstView<T> x) const;
  Terms terms(const Dampings& dampings, ConstView<T> x) const;
  Anisotropy anisotropy(ConstView<T> x) const;

 private:
  template <class Element>
  std::span<Element> part(Block block, std::span<Element> x) const {
    return x.subspan(firsts_[block], sizes_[block]);
  }
  void add_block(Block block, OperatorPtr<T> op, Regulariser<T> penalty);
  void add_terms(Block block);
  void add_anisotropy(ConstView<T> coverage);
  OperatorPtr<T> forward(const Dampings& dampings, Block first) const;
  Objective<T> objective(const Dampings& dampings, const Values<T>& row_weights,
                         ConstView<T> near) const;
  Result<T> minimise(const Objective<T>& objective, const Dampings& dampings,
                     const Options<T>& options, ConstView<T> start) const;
  /// The straight line through the delays against the lengths.
  Buffer<T> first_guess(const Dampings& dampings, const Values<T>& row_weights) const;

  const Grid& grid_;
  const Problem<T>& problem_;
  Sites sites_;
  /// Without terms.
  Model<T> model_;
  std::array<Index, kBlocks> firsts_{};
  std::array<Index, kBlocks> sizes_{};
  /// From a block's unknowns to the delays.
  std::array<OperatorPtr<T>, kBlocks> matrices_;
  /// For the maps, what damps each unknown whatever the weight. For terms, the data's curvature.
  std::array<Values<T>, kBlocks> diagonals_;
  std::array<std::unique_ptr<SmoothingMetric<T>>, kBlocks> metrics_;
  /// The cell of the anisotropy's coarser grid that holds each cell.
  std::vector<Index> block_of_;
  Index components_ = 1;
  /// Of a path with all its repeats.
  double mean_weight_;
};

/// The model along the weight of one block.
template <class T>
class SmoothFamily final : public Family<T> {
 public:
  SmoothFamily(const SmoothModel<T>& model, const Dampings& dampings, Block block)
      : model_(model), dampings_(dampings), block_(block) {}

  Index rows() const override { return model_.problem().rows(); }
  const Values<T>& row_weights() const override { return model_.problem().row_weights(); }
  double strong_weight() const override { return model_.problem().strong_weight() / 64; }
  double uniform_misfit() const override { return model_.problem().uniform_misfit(); }
  double weight_ratio() const override { return 4; }

  Options<T> search_options(double tol) const override {
    return model_.problem().search_options(tol);
  }

  Result<T> solve(double weight, const Values<T>& row_weights, const Options<T>& options,
                  const Start<T>& start) const override {
    return model_.solve(at(weight), row_weights, options, start.x);
  }

  Buffer<double> squared_residuals(ConstView<T> x) const override {
    return model_.problem().squares_of(model_.delays(at(1), x, kMap));
  }

 private:
  Dampings at(double weight) const {
    Dampings changed = dampings_;
    changed[block_] = weight;
    return changed;
  }

  const SmoothModel<T>& model_;
  Dampings dampings_;
  Block block_;
};

}  // namespace edgewise::tomography::detail
