#pragma once

#include <utility>

#include "edgewise/core/values.hpp"
#include "operators/scratch.hpp"

namespace edgewise::detail {

template <class T>
struct Strided {
  T* data;
  Index stride;

  T& operator[](Index i) const { return data[i * stride]; }
};

/// An array seen as (outer, length, inner), with a chain for each outer and inner index.
struct ChainLayout {
  ChainLayout(const Shape& shape, Index axis);

  Index chains() const { return outer * inner; }
  /// Where a chain starts in an array whose middle extent is `extent`.
  Index start(Index chain, Index extent) const {
    return chain / inner * extent * inner + chain % inner;
  }
  template <class T>
  Strided<T> samples(T* array, Index chain) const {
    return {array + start(chain, length), inner};
  }

  Index outer = 1;
  Index length = 1;
  Index inner = 1;
};

/// The weights of one chain's edges.
template <class T>
struct EdgeWeights {
  double scale;
  Strided<const T> entries;

  double operator()(Index edge) const {
    return entries.data != nullptr ? scale * entries[edge] : scale;
  }
};

/// Solves all the chains of an array, across threads and vector lanes.
///
/// Long chains are cut into pieces that are solved as if they were apart. Around each cut, the
/// stretch between two jumps is then solved again; the duals at jumps are known, so this is exact.
/// Whatever the lanes or that repair cannot finish cheaply goes to dynamic programming.
template <class T>
class ChainSolver {
 public:
  ChainSolver(const Shape& shape, Index axis, Values<T> up, Values<T> down);

  const ChainLayout& layout() const { return layout_; }
  const Values<T>& up() const { return up_; }
  const Values<T>& down() const { return down_; }
  /// The upward and downward weights, times `scale`.
  std::pair<EdgeWeights<T>, EdgeWeights<T>> weights(Index chain, double scale) const;

  /// x = the proximal map at y, with the weights times `scale`. The arrays must not overlap.
  void solve(const T* y, double scale, T* x) const;

 private:
  struct Piece {
    Index chain;
    Index begin;
    Index end;
  };

  Piece piece(Index number) const;
  void solve_batch(Index first, int count, const T* y, double scale, T* x) const;
  /// Solves part of a chain, given the duals on the edges before and after it.
  void solve_stretch(const Piece& piece, double dual_before, double dual_after, const T* y,
                     double scale, T* x) const;
  bool copy_if_monotone(const Piece& piece, const T* y, T* x) const;
  void join_pieces(Index chain, const T* y, double scale, T* x) const;

  ChainLayout layout_;
  Values<T> up_;
  Values<T> down_;
  Index pieces_ = 1;
  Index piece_length_ = 0;
  /// The distance between pieces in a batch's work array.
  Index pitch_ = 0;
  Scratch<T> batches_;
  Scratch<double> programmes_;
};

}  // namespace edgewise::detail
