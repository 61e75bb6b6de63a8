#include "functions/chain_solver.hpp"

#include <array>
#include <cmath>

#include "core/parallel.hpp"
#include "functions/chain_programme.hpp"
#include "kernels/table.hpp"

namespace edgewise::detail {
namespace {

constexpr int kMostLanes = 32;
// Pieces must be long beside the flat stretches of a solution, or joining them dominates.
constexpr Index kLongestPiece = 16384;
constexpr Index kShortestPiece = 2048;

}  // namespace

ChainLayout::ChainLayout(const Shape& shape, Index axis) {
  const Index axes = std::ssize(shape);
  require(-axes <= axis && axis < axes, "axis ", axis, " does not exist in shape ",
          to_string(shape));
  if (axis < 0) axis += axes;
  for (Index k = 0; k < axes; ++k) (k < axis ? outer : k == axis ? length : inner) *= shape[k];
}

template <class T>
ChainSolver<T>::ChainSolver(const Shape& shape, Index axis, Values<T> up, Values<T> down)
    : layout_(shape, axis), up_(std::move(up)), down_(std::move(down)) {
  const Index length = layout_.length;
  for (const Values<T>* weights : {&up_, &down_}) {
    const Index size = weights->size();
    require(weights->is_constant() || size == length - 1 ||
                size == layout_.chains() * (length - 1) || size == layout_.chains() * length,
            "there are ", size, " weights for chains with ", length - 1, " edges");
    require(weights->min() >= 0, "weights must not be negative");
  }
  const Index to_fill_lanes =
      std::min(ceil_div(Index{2} * kMostLanes, layout_.chains()), length / kShortestPiece);
  piece_length_ = ceil_div(length, std::max(to_fill_lanes, ceil_div(length, kLongestPiece)));
  pieces_ = ceil_div(length, piece_length_);
  pitch_ = (ceil_div(piece_length_, 16) | 1) * 16;  // an odd number of cache lines
  batches_.resize((up_.is_constant() && down_.is_constant() ? 2 : 4) * pitch_ *
                  kernels::table<T>().chain.lanes);
  programmes_.resize(kProgrammeWork * piece_length_);
}

template <class T>
std::pair<EdgeWeights<T>, EdgeWeights<T>> ChainSolver<T>::weights(Index chain, double scale) const {
  const auto along_chain = [&](const Values<T>& values) -> EdgeWeights<T> {
    const auto [factor, entries] = values.field();
    if (values.is_constant() || values.size() == layout_.length - 1)
      return {scale * factor, {entries, 1}};
    return {scale * factor,
            {entries + layout_.start(chain, values.size() / layout_.chains()), layout_.inner}};
  };
  return {along_chain(up_), along_chain(down_)};
}

// Neighbouring numbers are neighbouring chains, so that a batch reads whole cache lines.
template <class T>
typename ChainSolver<T>::Piece ChainSolver<T>::piece(Index number) const {
  const Index row = number / layout_.inner;
  const Index begin = row % pieces_ * piece_length_;
  return {row / pieces_ * layout_.inner + number % layout_.inner, begin,
          std::min(begin + piece_length_, layout_.length)};
}

template <class T>
void ChainSolver<T>::solve(const T* y, double scale, T* x) const {
  const Index total = layout_.chains() * pieces_;
  const bool unweighted =
      scale == 0 || (up_.is_constant() && down_.is_constant() && up_[0] == 0 && down_[0] == 0);
  if (layout_.length == 1 || unweighted) {
    std::copy_n(y, layout_.chains() * layout_.length, x);
    return;
  }
  const Index lanes = kernels::table<T>().chain.lanes;
  const auto batch = [&](Index k) {
    solve_batch(k * lanes, static_cast<int>(std::min(lanes, total - k * lanes)), y, scale, x);
  };
  parallel_each(ceil_div(total, lanes), batch, 8 * lanes * piece_length_);
  if (pieces_ > 1)
    parallel_for(layout_.chains(), [&](Index chain) { join_pieces(chain, y, scale, x); });
}

template <class T>
void ChainSolver<T>::solve_batch(Index first_piece, int count, const T* y, double scale,
                                 T* x) const {
  const kernels::Table<T>& table = kernels::table<T>();
  const Index inner = layout_.inner;
  const bool weighted = !up_.is_constant() || !down_.is_constant();
  const bool in_place = inner == 1 && !weighted;
  std::array<Piece, kMostLanes> pieces;
  std::array<Index, kMostLanes> offsets;
  std::array<std::int32_t, kMostLanes> first;
  std::array<std::int32_t, kMostLanes> last;
  std::array<bool, kMostLanes> unfinished;
  for (int c = 0; c < count; ++c) {
    pieces[c] = piece(first_piece + c);
    offsets[c] = layout_.start(pieces[c].chain, layout_.length) + pieces[c].begin * inner;
    first[c] = static_cast<std::int32_t>(in_place ? offsets[c] - offsets[0] : c * pitch_);
    last[c] = first[c] + static_cast<std::int32_t>(pieces[c].end - pieces[c].begin) - 1;
  }
  const auto [up, down] = weights(0, scale);
  kernels::Chains<T> chains = {y + offsets[0],
                               {static_cast<T>(up.scale)},
                               {static_cast<T>(down.scale)},
                               first.data(),
                               last.data(),
                               count,
                               x + offsets[0],
                               unfinished.data()};
  // Calls move(c, samples, chains) for each run of neighbouring chains.
  const auto for_runs = [&](const auto& move) {
    for (Index c = 0, run = 0; c < count; c += run) {
      run = std::min(count - c, inner - pieces[c].chain % inner);
      move(c, pieces[c].end - pieces[c].begin, run);
    }
  };

  const auto solve_copies = [&](Buffer<T>& work) {
    const auto area = [&](Index k) { return &work[k * pitch_ * table.chain.lanes]; };
    for_runs([&](Index c, Index samples, Index run) {
      table.vector.transpose(y + offsets[c], inner, samples, run, area(0) + first[c], pitch_);
    });
    for (int c = 0; weighted && c < count; ++c) {
      const auto [rise, fall] = weights(pieces[c].chain, scale);
      for (Index i = 0; i < last[c] - first[c]; ++i) {
        area(2)[first[c] + i] = static_cast<T>(rise(pieces[c].begin + i));
        area(3)[first[c] + i] = static_cast<T>(fall(pieces[c].begin + i));
      }
    }
    if (weighted) {
      chains.up = {1, area(2)};
      chains.down = {1, area(3)};
    }
    chains.y = area(0);
    chains.x = area(1);
    table.chain.solve(chains);
    for_runs([&](Index c, Index samples, Index run) {
      table.vector.transpose(area(1) + first[c], pitch_, run, samples, x + offsets[c], inner);
    });
  };
  if (count <= 2) {
    unfinished.fill(true);
  } else if (in_place) {
    table.chain.solve(chains);
  } else {
    batches_.with(solve_copies);
  }
  for (int c = 0; c < count; ++c) {
    if (unfinished[c] && !copy_if_monotone(pieces[c], y, x))
      solve_stretch(pieces[c], 0, 0, y, scale, x);
  }
}

// Under equal weights a monotone run is optimal as it is, but for its ends, which joining mends.
template <class T>
bool ChainSolver<T>::copy_if_monotone(const Piece& piece, const T* y, T* x) const {
  if (piece.begin == 0 || piece.end == layout_.length || !up_.is_constant() || !down_.is_constant())
    return false;
  const auto data = layout_.samples(y, piece.chain);
  const auto solution = layout_.samples(x, piece.chain);
  const T direction = data[piece.end - 1] > data[piece.begin] ? 1 : -1;
  solution[piece.begin] = data[piece.begin];
  for (Index i = piece.begin + 1; i < piece.end; ++i) {
    if (direction * (data[i] - data[i - 1]) < 0) return false;
    solution[i] = data[i];
  }
  return true;
}

template <class T>
void ChainSolver<T>::solve_stretch(const Piece& piece, double dual_before, double dual_after,
                                   const T* y, double scale, T* x) const {
  const auto data = layout_.samples(y + piece.begin * layout_.inner, piece.chain);
  const auto solution = layout_.samples(x + piece.begin * layout_.inner, piece.chain);
  const auto edges = weights(piece.chain, scale);
  const Index length = piece.end - piece.begin;
  const auto sample = [=](Index i) {
    return data[i] - (i == 0 ? dual_before : 0) + (i + 1 == length ? dual_after : 0);
  };
  const auto up = [=](Index i) { return edges.first(piece.begin + i); };
  const auto down = [=](Index i) { return edges.second(piece.begin + i); };
  const auto store = [=](Index i, double value) { solution[i] = static_cast<T>(value); };
  if (pull_string(length, sample, up, down, store)) return;
  const auto run = [&](View<double> work) {
    solve_chain(length, sample, up, down, store, work.data());
  };
  if (length <= piece_length_) return programmes_.with(run);
  auto work = Buffer<double>::unfilled(kProgrammeWork * length);
  run(work);
}

template <class T>
void ChainSolver<T>::join_pieces(Index chain, const T* y, double scale, T* x) const {
  const auto solution = layout_.samples(x, chain);
  const auto edges = weights(chain, scale);
  // The direction of the jump into sample i, or zero if rounding could have made it.
  const auto jump = [&](Index i) -> double {
    const double rise = double{solution[i]} - solution[i - 1];
    const double size = std::abs(solution[i]) + std::min(edges.first(i - 1), edges.second(i - 1));
    return std::abs(rise) > 32 * std::numeric_limits<T>::epsilon() * size ? std::copysign(1.0, rise)
                                                                          : 0;
  };
  const auto dual = [&](Index i, double direction) {
    return direction == 0 ? 0 : direction > 0 ? edges.first(i - 1) : -edges.second(i - 1);
  };

  Index budget = layout_.length;
  for (Index cut = piece_length_; cut < layout_.length; cut += piece_length_) {
    const Index limit = std::min(cut + piece_length_, layout_.length);
    Index begin = cut;
    Index end = cut;
    double before = 0;
    double after = 0;
    // A side moves out until its jump survives. Its direction is read from untouched samples.
    for (bool left = true, right = true; left || right;) {
      const Index reach = std::max<Index>(end - begin, 8);
      if (left) {
        for (begin = std::max<Index>(begin - reach, 0); begin > 0 && jump(begin) == 0;) --begin;
        before = begin > 0 ? jump(begin) : 0;
      }
      if (right) {
        for (end = std::min(end + reach, limit); end < limit && jump(end) == 0;) ++end;
        after = end < limit ? jump(end) : 0;
      }
      budget -= end - begin;
      if (budget < 0) return solve_stretch({chain, 0, layout_.length}, 0, 0, y, scale, x);
      solve_stretch({chain, begin, end}, dual(begin, before), dual(end, after), y, scale, x);
      left = before != 0 && before * (solution[begin] - solution[begin - 1]) < 0;
      right = after != 0 && after * (solution[end] - solution[end - 1]) < 0;
    }
  }
}

template class ChainSolver<float>;
template class ChainSolver<double>;

}  // namespace edgewise::detail
