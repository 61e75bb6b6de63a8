#include "operators/grid_cholesky.hpp"

#include <atomic>
#include <cmath>

#include "core/parallel.hpp"
#include "kernels/table.hpp"

// With U the upper factor of a panel's pivots and B the rest of their rows, the panel holds
// [U^-1, -U^-1 U^-T B]. Both passes of a solve are then plain products, with no substitution.
namespace edgewise::detail {
namespace {

using kernels::kPanelRows;
using kernels::kPanelSlack;

constexpr Index kInverseEntries = Index{kPanelRows} * kPanelRows;

/// Products run on past the end of a row to a whole cache line, because masked stores are slow.
Index whole_lines(Index size) { return ceil_div(size, 16) * 16; }
/// An odd number of cache lines, so that the rows of a front do not share cache sets.
Index stride_for(Index size) { return (ceil_div(size + 15, 16) | 1) * 16; }
Index triangle(Index size) { return size * (size + 1) / 2; }
Index work_for(Index size) { return kInverseEntries + (size + kPanelRows + 1) * stride_for(size); }

int panel_rows(Index pivots, Index first) {
  return static_cast<int>(std::min<Index>(kPanelRows, pivots - first));
}

/// The entries of the panels that hold the first `pivots` rows of a front.
Index panel_entries(Index size, Index pivots) {
  Index entries = 0;
  for (Index first = 0; first < pivots; first += kPanelRows)
    entries += panel_rows(pivots, first) * (size - first);
  return entries;
}

/// Calls body(i) for each row of a front, on several threads if it is large.
template <class Body>
void for_rows(Index rows, const Body& body) {
  if (rows >= 256) return parallel_each(rows, body, rows / 8);
  for (Index i = 0; i < rows; ++i) body(i);
}

/// Eliminates the first rows of a symmetric matrix, of which the upper triangle counts.
bool eliminate_panel(float* matrix, Index stride, Index size, int rows, float* work, float* panel) {
  const kernels::Table<float>& table = kernels::table<float>();
  float* inverse = work;
  float* solved = work + kInverseEntries;
  if (!table.panel.invert_factor(matrix, stride, rows, inverse)) return false;
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < rows; ++j) matrix[i * stride + j] = inverse[j * kPanelRows + i];
  }
  const Index rest = size - rows;
  const auto in_blocks = [&](Index block, const auto& body) {
    if (rest <= 2 * block) return body(0, rest);
    parallel_for(
        ceil_div(rest, block), [&](Index k) { body(k * block, std::min(rest, (k + 1) * block)); },
        Schedule::kFirstFree);
  };
  in_blocks(128, [&](Index begin, Index end) {
    float* own = matrix + rows + begin;
    const Index columns = whole_lines(end - begin);
    table.vector.multiply(
        {inverse, kPanelRows, 1, own, stride, rows, columns, solved + begin, stride}, 0, rows);
    table.vector.multiply(
        {inverse, 1, kPanelRows, solved + begin, stride, rows, columns, own, stride, -1}, 0, rows);
  });
  table.panel.store(matrix, stride, rows, size, panel);
  constexpr Index kBand = 48;
  in_blocks(kBand, [&](Index begin, Index end) {
    for (; begin < end; begin += kBand) {
      // Starting left of the diagonal keeps the vectors within cache lines.
      const Index left = std::max<Index>(0, (rows + begin) / 16 * 16 - rows);
      float* out = matrix + rows * stride + rows + left;
      table.vector.multiply({solved, 1, stride, solved + left, stride, rows,
                             whole_lines(rest - left), out, stride, -1, 1},
                            begin, std::min(begin + kBand, end));
    }
  });
  return true;
}

}  // namespace

GridCholesky::GridCholesky(const Shape& cells, Index unknowns,
                           const std::vector<GroupedRows>& operators)
    : cliques_(operators),
      tree_(cells, unknowns, cliques_.all()),
      offsets_(tree_.fronts.size()),
      weights_(std::ssize(cliques_.all())),
      diagonal_(unknowns) {
  for (std::size_t k = 0; k < offsets_.size(); ++k) {
    offsets_[k].panels = panel_entries_;
    panel_entries_ += panel_entries(tree_.fronts[k].size(), tree_.fronts[k].pivots);
  }
  for (const std::int32_t root : tree_.subtrees) lay_out(root, vector_entries_, 0);
  // Above the subtrees every front has places of its own.
  const auto place_update = [&](std::int32_t number) {
    offsets_[number].update = update_entries_[1];
    update_entries_[1] += triangle(std::ssize(tree_.fronts[number].border));
  };
  std::ranges::for_each(tree_.subtrees, place_update);
  for (const auto& level : tree_.levels) {
    for (const std::int32_t number : level) {
      place_update(number);
      offsets_[number].vector = vector_entries_;
      vector_entries_ += stride_for(tree_.fronts[number].size()) + kPanelSlack;
      work_entries_[1] = std::max(work_entries_[1], work_for(tree_.fronts[number].size()));
    }
  }
  subtree_work_.resize(work_entries_[0] + update_entries_[0]);
}

// Within a subtree, vectors and updates lie on stacks, which stay in the cache.
void GridCholesky::lay_out(std::int32_t number, Index vector, Index update) {
  const Front& front = tree_.fronts[number];
  const auto room = [](const Front& of) { return whole_lines(of.size()) + kPanelSlack; };
  offsets_[number].vector = vector;
  offsets_[number].update = update;
  vector += room(front);
  vector_entries_ = std::max(vector_entries_, vector);
  update_entries_[0] = std::max(update_entries_[0], update + triangle(std::ssize(front.border)));
  work_entries_[0] = std::max(work_entries_[0], work_for(front.size()));
  if (front.children[0] < 0) return;
  const Front& lower = tree_.fronts[front.children[0]];
  lay_out(front.children[0], vector, update);
  lay_out(front.children[1], vector + room(lower), update + triangle(std::ssize(lower.border)));
}

double GridCholesky::bytes() const {
  return sizeof(float) * static_cast<double>(panel_entries_ + vector_entries_ + tree_.order.size() +
                                             work_entries_[1] + update_entries_[1]);
}

void GridCholesky::factorise() {
  if (panels_.empty()) {
    require_memory(bytes(), "the factorisation");
    panels_ = Buffer<float>(panel_entries_ + kPanelSlack);
    vectors_ = Buffer<float>(vector_entries_);
    halfway_ = Buffer<float>(tree_.order.size());
    top_work_ = Buffer<float>(work_entries_[1] + update_entries_[1]);
  }
  constexpr float kLeastRaise = 4 * std::numeric_limits<float>::epsilon();
  for (int attempt = 0; attempt < 8; ++attempt) {
    raise_ = 1 + std::ldexp(kLeastRaise, 3 * attempt);
    if (try_to_factorise()) return;
  }
  // Only entries that are not finite get here, and the solver then reports its divergence.
  std::ranges::fill(panels_, std::numeric_limits<float>::quiet_NaN());
}

bool GridCholesky::try_to_factorise() {
  float* top_updates = top_work_.data() + work_entries_[1];
  std::atomic<bool> definite = true;
  const auto reduce_subtree = [&](Index k) {
    subtree_work_.with([&](View<float> work) {
      float* updates = work.data() + work_entries_[0];
      const Index root = tree_.subtrees[k];
      for (Index number = tree_.fronts[root].first; definite && number <= root; ++number) {
        if (!reduce(number, work.data(), updates, number == root ? top_updates : updates))
          definite = false;
      }
    });
  };
  parallel_for(std::ssize(tree_.subtrees), reduce_subtree);
  for (const auto& level : tree_.levels) {
    for (const std::int32_t number : level)
      definite = definite && reduce(number, top_work_.data(), top_updates, top_updates);
  }
  return definite;
}

bool GridCholesky::reduce(Index number, float* work, const float* children, float* own) {
  const Front& front = tree_.fronts[number];
  const Index size = front.size();
  const Index stride = stride_for(size);
  float* matrix = work + kInverseEntries + kPanelRows * stride;
  assemble(number, children, matrix);
  float* panel = &panels_[offsets_[number].panels];
  for (Index first = 0; first < front.pivots; first += kPanelRows) {
    const int rows = panel_rows(front.pivots, first);
    if (!eliminate_panel(matrix + first * (stride + 1), stride, size - first, rows, work, panel))
      return false;
    panel += rows * (size - first);
  }
  const Index rest = size - front.pivots;
  for_rows(rest, [&](Index i) {
    std::copy_n(matrix + (front.pivots + i) * (stride + 1), rest - i,
                own + offsets_[number].update + triangle(rest) - triangle(rest - i));
  });
  return true;
}

void GridCholesky::assemble(Index number, const float* children, float* matrix) const {
  const Front& front = tree_.fronts[number];
  const Index stride = stride_for(front.size());
  // The products also pass over a band left of the diagonal, which must not hold NaN.
  for_rows(front.size(), [&](Index i) {
    std::fill(matrix + i * stride + std::max<Index>(0, i - 64), matrix + (i + 1) * stride, 0.0F);
  });
  for (Index i = 0; i < front.pivots; ++i)
    matrix[i * (stride + 1)] = diagonal_[tree_.order[front.first_pivot + i]];
  for (Index k = front.first_clique; k < front.first_clique + front.cliques; ++k) {
    const Clique& clique = cliques_.all()[tree_.clique_order[k]];
    const float weight = weights_[tree_.clique_order[k]];
    const float* product = clique.products;
    for (Index i = 0; i < clique.size; ++i) {
      const Index place = clique.members[i];
      matrix[place * (stride + 1)] += raise_ * weight * *product++;
      for (Index j = i + 1; j < clique.size; ++j) {
        const Index other = clique.members[j];
        matrix[std::min(place, other) * stride + std::max(place, other)] += weight * *product++;
      }
    }
  }
  for (const std::int32_t child : front.children) {
    if (child < 0) continue;
    const std::int32_t* places = tree_.fronts[child].border.data();
    const Index count = std::ssize(tree_.fronts[child].border);
    for_rows(count, [&](Index i) {
      const float* update =
          children + offsets_[child].update + triangle(count) - triangle(count - i);
      kernels::table<float>().panel.add_at(update, places + i, count - i,
                                           matrix + places[i] * stride);
    });
  }
}

template <class T>
void GridCholesky::forward(Index number, T factor, ConstView<T> in) {
  const Front& front = tree_.fronts[number];
  const Index size = front.size();
  float* x = &vectors_[offsets_[number].vector];
  const std::int32_t* unknowns = tree_.order.data() + front.first_pivot;
  for (Index i = 0; i < front.pivots; ++i) x[i] = static_cast<float>(factor * in[unknowns[i]]);
  std::fill(x + front.pivots, x + size, 0.0F);
  for (const std::int32_t child : front.children) {
    if (child < 0) continue;
    const float* passed = &vectors_[offsets_[child].vector + tree_.fronts[child].pivots];
    for (const std::int32_t place : tree_.fronts[child].border) x[place] += *passed++;
  }
  const float* panel = &panels_[offsets_[number].panels];
  for (Index first = 0; first < front.pivots; first += kPanelRows) {
    const int rows = panel_rows(front.pivots, first);
    kernels::table<float>().panel.forward(panel, rows, size - first, x + first);
    panel += rows * (size - first);
  }
  std::copy_n(x, front.pivots, halfway_.data() + front.first_pivot);
}

template <class T>
void GridCholesky::backward(Index number, T factor, View<T> out) {
  const Front& front = tree_.fronts[number];
  const Index size = front.size();
  float* x = &vectors_[offsets_[number].vector];
  float* next = std::copy_n(halfway_.data() + front.first_pivot, front.pivots, x);
  const float* known = front.parent < 0 ? nullptr : &vectors_[offsets_[front.parent].vector];
  for (const std::int32_t place : front.border) *next++ = known[place];
  const float* panel = &panels_[offsets_[number].panels + panel_entries(size, front.pivots)];
  for (Index first = ceil_div(front.pivots, kPanelRows) * kPanelRows; (first -= kPanelRows) >= 0;) {
    const int rows = panel_rows(front.pivots, first);
    panel -= rows * (size - first);
    kernels::table<float>().panel.backward(panel, rows, size - first, x + first);
  }
  const std::int32_t* unknowns = tree_.order.data() + front.first_pivot;
  for (Index i = 0; i < front.pivots; ++i) out[unknowns[i]] = factor * x[i];
}

template <class T>
void GridCholesky::solve(double before, ConstView<T> in, double after, View<T> out) {
  parallel_for(std::ssize(tree_.subtrees), [&](Index k) {
    const Index root = tree_.subtrees[k];
    for (Index number = tree_.fronts[root].first; number <= root; ++number)
      forward(number, static_cast<T>(before), in);
  });
  for (const auto& level : tree_.levels)
    parallel_for(std::ssize(level),
                 [&](Index k) { forward(level[k], static_cast<T>(before), in); });
  for (Index height = std::ssize(tree_.levels) - 1; height >= 0; --height) {
    const auto& level = tree_.levels[height];
    parallel_for(std::ssize(level),
                 [&](Index k) { backward(level[k], static_cast<T>(after), out); });
  }
  parallel_for(std::ssize(tree_.subtrees), [&](Index k) {
    const Index root = tree_.subtrees[k];
    for (Index number = root; number >= tree_.fronts[root].first; --number)
      backward(number, static_cast<T>(after), out);
  });
}

template void GridCholesky::solve(double, ConstView<float>, double, View<float>);
template void GridCholesky::solve(double, ConstView<double>, double, View<double>);

}  // namespace edgewise::detail
