#pragma once

#include "core/parallel.hpp"
#include "edgewise/core/buffer.hpp"

namespace edgewise::imaging::detail {

/// Some of an array's rows, some of its columns and so on, pushed together. Arrays may have any
/// number of channels before those axes.
class Selection {
 public:
  using Picks = std::vector<Index>;

  Selection(const Shape& whole, const std::vector<Picks>& picks);
  /// The `part` that begins `offset` entries into the whole. Beyond its ends, their entries repeat.
  static Selection window(const Shape& whole, const Shape& part, const Shape& offset);

  const Shape& shape() const { return shape_; }

  template <class Array>
  auto cut(const Array& whole) const {
    const Index channels = std::ssize(whole) / whole_size_;
    auto part = Buffer<std::remove_cvref_t<decltype(whole[0])>>::unfilled(channels * size());
    for_each(channels, [&](Index in_part, Index in_whole) { part[in_part] = whole[in_whole]; });
    return part;
  }

  /// No entry may be picked twice.
  template <class Part, class Whole>
  void paste(const Part& part, Whole& whole) const {
    for_each(std::ssize(part) / size(),
             [&](Index in_part, Index in_whole) { whole[in_whole] = part[in_part]; });
  }

 private:
  Index size() const { return std::ssize(lines_) * std::ssize(along_); }

  template <class Visit>
  void for_each(Index channels, const Visit& visit) const {
    const Index lines = std::ssize(lines_);
    const Index length = std::ssize(along_);
    const auto visit_line = [&](Index line) {
      const Index start = line / lines * whole_size_ + lines_[line % lines];
      for (Index k = 0; k < length; ++k) visit(line * length + k, start + along_[k]);
    };
    edgewise::detail::parallel_each(channels * lines, visit_line, length);
  }

  Shape shape_;
  Index whole_size_;
  /// Where each picked line along the last axis begins, and the picks on it.
  std::vector<Index> lines_ = {0};
  Picks along_;
};

}  // namespace edgewise::imaging::detail
