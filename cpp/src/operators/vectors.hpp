#pragma once

#include <algorithm>

#include "core/parallel.hpp"
#include "edgewise/core/values.hpp"
#include "kernels/table.hpp"

// Threaded arithmetic on whole arrays. Arguments are Buffers or views.
namespace edgewise::detail {

template <class Array>
using ElementOf = std::remove_cvref_t<decltype(*std::declval<Array>().data())>;

template <class Array>
Field<ElementOf<Array>> field_of(const Array& entries, double scale = 1) {
  return {static_cast<ElementOf<Array>>(scale), entries.data()};
}

template <class Array>
kernels::Scaled<ElementOf<Array>> times(double coefficient, const Array& values) {
  return {{static_cast<ElementOf<Array>>(coefficient)}, values.data()};
}

template <class Array>
kernels::Scaled<ElementOf<Array>> times(Field<ElementOf<Array>> coefficient, const Array& values) {
  return {coefficient, values.data()};
}

/// out = a + b + c, each written times(coefficient, array). `out` may be one of the arrays.
template <class Array, class T>
void assign(Array&& out, kernels::Scaled<T> a, kernels::Scaled<T> b = {},
            kernels::Scaled<T> c = {}) {
  const auto combine = kernels::table<T>().vector.combine;
  parallel_ranges(std::ssize(out),
                  [&](Index begin, Index end) { combine(a, b, c, out.data(), begin, end); });
}

template <class From, class To>
void copy(const From& from, To&& to) {
  parallel_ranges(std::ssize(from), [&](Index begin, Index end) {
    std::copy(from.data() + begin, from.data() + end, to.data() + begin);
  });
}

template <class Array>
void fill(Array&& out, double value) {
  parallel_ranges(std::ssize(out), [&](Index begin, Index end) {
    std::fill(out.data() + begin, out.data() + end, static_cast<ElementOf<Array>>(value));
  });
}

template <class X, class Y>
double dot(const X& x, const Y& y) {
  const auto kernel = kernels::table<ElementOf<X>>().vector.dot;
  return parallel_sum(std::ssize(x), [&](Index begin, Index end) {
    return kernel(x.data(), y.data(), begin, end);
  });
}

/// Sum of weight * (x - y)^2.
template <class X, class T = ElementOf<X>>
double squared_distance(const X& x, Field<T> y, Field<T> weight = {1}) {
  const auto kernel = kernels::table<T>().vector.squared_distance;
  return parallel_sum(std::ssize(x), [&](Index begin, Index end) {
    return kernel(x.data(), y, weight, begin, end);
  });
}

template <class X, class T = ElementOf<X>>
double squared_norm(const X& x, Field<T> weight = {1}) {
  return squared_distance(x, Field<T>{0}, weight);
}

/// The least and the greatest entry of an array that is not empty; NaN if any entry is.
template <class X, class T = ElementOf<X>>
kernels::Range<T> range_of(const X& x) {
  const auto kernel = kernels::table<T>().vector.range;
  const Shards shards(std::ssize(x));
  std::array<T, 2 * Shards::kMost> ends;
  parallel_for(shards.count(), [&](Index shard) {
    const Index begin = std::min(shards.begin(shard), shards.end(shard) - 1);
    const auto [least, greatest] = kernel(x.data(), begin, shards.end(shard));
    ends[2 * shard] = least;
    ends[2 * shard + 1] = greatest;
  });
  return kernel(ends.data(), 0, 2 * shards.count());
}

/// The same field, seen from entry `offset` on.
template <class T>
Field<T> from_entry(Field<T> field, Index offset) {
  return {field.scale, field.entries == nullptr ? nullptr : field.entries + offset};
}

template <class X>
double mean(const X& x) {
  return parallel_total(std::ssize(x), [&](Index i) { return x[i]; }) /
         static_cast<double>(x.size());
}

}  // namespace edgewise::detail
