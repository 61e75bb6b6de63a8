#pragma once

#include <algorithm>
#include <memory>
#include <string_view>
#include <utility>

#include "edgewise/core/buffer.hpp"
#include "edgewise/core/error.hpp"

namespace edgewise {

template <class T>
T value_at(Field<T> field, Index i) {
  return field.entries != nullptr ? field.scale * field.entries[i] : field.scale;
}

template <class T>
Field<T> scaled(Field<T> field, double factor) {
  return {static_cast<T>(field.scale * factor), field.entries};
}

/// A read-only parameter: one number for all entries, or an array. Copies share the array.
template <class T>
class Values {
 public:
  Values(T constant = 0) : constant_(constant) {}  // NOLINT(*-explicit-*): a number is a Values
  Values(Buffer<T>&& entries) {                    // NOLINT(*-explicit-*)
    auto owner = std::make_shared<const Buffer<T>>(std::move(entries));
    entries_ = *owner;
    owner_ = std::move(owner);
  }
  /// Borrows `entries`, which must live as long as `owner` or, without one, as this object.
  explicit Values(ConstView<T> entries, std::shared_ptr<const void> owner = nullptr)
      : entries_(entries), owner_(std::move(owner)) {}

  bool is_constant() const { return entries_.data() == nullptr; }
  /// Empty if constant.
  ConstView<T> entries() const { return entries_; }
  Index size() const { return std::ssize(entries_); }
  Field<T> field() const { return {constant_, entries_.data()}; }
  T operator[](Index i) const { return value_at(field(), i); }
  T min() const { return entries_.empty() ? constant_ : std::ranges::min(entries_); }
  T max() const { return entries_.empty() ? constant_ : std::ranges::max(entries_); }

  Values<double> in_double() const {
    if (is_constant()) return constant_;
    return Buffer<double>::copy_of(entries_);
  }

  void require_size(Index size, std::string_view name) const {
    detail::require(is_constant() || std::ssize(entries_) == size, name, " has ", entries_.size(),
                    " entries where ", size, " are needed");
  }

 private:
  T constant_ = 1;
  ConstView<T> entries_;
  std::shared_ptr<const void> owner_;
};

}  // namespace edgewise
