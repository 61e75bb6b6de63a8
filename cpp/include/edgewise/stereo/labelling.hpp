#pragma once

#include "edgewise/core/values.hpp"
#include "edgewise/solvers/options.hpp"

namespace edgewise::stereo {

/// A cost for each ordered label of each pixel. Derive from it to compute costs on demand. Both
/// functions are called from several threads at once.
template <class T>
class Costs {
 public:
  Costs(Index rows, Index columns, Index labels);
  virtual ~Costs() = default;

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index labels() const { return labels_; }

  /// out[label * stride + column - begin] = the cost, which must lie between 0 and `ceiling()`.
  virtual void fill(Index row, Index begin, Index end, T* out, Index stride) const = 0;
  /// The sum of one row's costs at the given labels.
  virtual double total(Index row, const T* labels) const = 0;
  virtual double ceiling() const = 0;
  /// A constant that belongs to the energy.
  virtual double offset() const { return 0; }
  /// True if the offset and all costs are whole numbers, which lets the bound be rounded up.
  virtual bool whole() const { return false; }

 private:
  Index rows_;
  Index columns_;
  Index labels_;
};

/// Costs in an array of shape (rows, columns, labels), with any finite values.
template <class T>
class CostVolume final : public Costs<T> {
 public:
  CostVolume(Index rows, Index columns, Index labels, Values<T> costs);

  void fill(Index row, Index begin, Index end, T* out, Index stride) const override;
  double total(Index row, const T* labels) const override;
  double ceiling() const override { return ceiling_; }
  double offset() const override { return offset_; }
  bool whole() const override { return whole_; }

 private:
  Values<T> costs_;
  /// Each pixel's least cost, which is part of the offset.
  Buffer<T> least_;
  double ceiling_ = 0;
  double offset_ = 0;
  bool whole_ = true;
};

/// The price of a unit difference between a pixel's label and its neighbour's: one number, or one
/// per pixel. Those of the last column and row are not used.
template <class T>
struct Smoothness {
  Values<T> right;
  Values<T> down;
  /// Larger differences cost no more than this one. The problem is then not convex, so the gap may
  /// stall above zero.
  double truncation = kInfinity;
};

enum class LabellingMethod : std::uint8_t {
  /// Tree-reweighted message passing. It takes 6 bytes a cell while 16 bits resolve the tolerance,
  /// and three numbers of type T a cell after that.
  kMessagePassing,
  /// Accelerated block descent over chains on the lifted volume (Chambolle and Pock 2016, section
  /// 7.8). It takes about eleven numbers a cell.
  kLifted,
};

/// Minimises the costs plus the weighted differences between 4-neighbours. `Result::x` holds the
/// labels, and the gap is a true bound for them.
template <class T>
Result<T> label(const Costs<T>& costs, const Smoothness<T>& smoothness,
                const Options<T>& options = {},
                LabellingMethod method = LabellingMethod::kMessagePassing);

}  // namespace edgewise::stereo
