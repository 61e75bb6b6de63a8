#include "operators/cliques.hpp"

#include <cmath>

#include "core/parallel.hpp"

namespace edgewise::detail {
namespace {

double squared_typical_entry(const GroupedRows& op) {
  constexpr Index kSamples = 61;
  std::vector<SparseEntry> entries;
  for (Index k = 0; k < kSamples; ++k) op.source(op.rows * k / kSamples, entries);
  double largest = 0;
  for (const SparseEntry& entry : entries) largest = std::max(largest, entry.value * entry.value);
  return largest > 0 ? largest : 1;
}

}  // namespace

Cliques::Cliques(const std::vector<GroupedRows>& operators) {
  Index count = 0;
  for (const GroupedRows& op : operators) count += op.groups;
  all_ = Buffer<Clique>::unfilled(count);
  for (const GroupedRows& op : operators) {
    const Index first = firsts_.back();
    units_.push_back(squared_typical_entry(op));
    const Shards shards(op.groups, 8);
    const Index first_batch = std::ssize(batches_);
    batches_.resize(first_batch + shards.count());
    parallel_for(shards.count(), [&](Index k) {
      const Index begin = shards.begin(k);
      fill(op, units_.back(), begin, all().subspan(first + begin, shards.end(k) - begin),
           batches_[first_batch + k]);
    });
    firsts_.push_back(first + op.groups);
  }
}

void Cliques::fill(const GroupedRows& op, double unit, Index first, View<Clique> cliques,
                   Batch& batch) {
  constexpr std::size_t kLongestRow = 64;
  const Index components = op.rows / op.groups;
  const double factor = 1 / std::sqrt(unit);
  std::vector<SparseEntry> entries;
  std::vector<double> columns;
  for (Index k = 0; k < std::ssize(cliques); ++k) {
    const Index start = std::ssize(batch.members);
    Index size = 0;
    for (Index c = 0; c < components; ++c) {
      entries.clear();
      op.source(first + k + c * op.groups, entries);
      if (entries.size() > kLongestRow) {
        batch.is_whole = false;
        continue;
      }
      const std::size_t room = (size + entries.size()) * components;
      if (columns.size() < room) columns.resize(room);
      for (const auto [column, value] : entries) {
        Index place = 0;
        while (place < size && batch.members[start + place] != column) ++place;
        if (place == size) {
          batch.members.push_back(static_cast<std::int32_t>(column));
          ++size;
        }
        columns[place * components + c] += factor * value;
      }
    }
    double trace = 0;
    for (Index i = 0; i < size; ++i) {
      const double* column = &columns[i * components];
      for (Index j = i; j < size; ++j) {
        const double product =
            std::inner_product(column, column + components, &columns[j * components], 0.0);
        batch.products.push_back(static_cast<float>(product));
        if (i == j) trace += product;
      }
    }
    std::fill_n(columns.begin(), size * components, 0);
    cliques[k].size = static_cast<std::int32_t>(size);
    cliques[k].trace = static_cast<float>(trace);
  }
  batch.members.shrink_to_fit();
  batch.products.shrink_to_fit();
  std::int32_t* members = batch.members.data();
  const float* products = batch.products.data();
  for (Clique& clique : cliques) {
    clique.members = members;
    clique.products = products;
    members += clique.size;
    products += clique.size * (clique.size + 1) / 2;
  }
}

}  // namespace edgewise::detail
