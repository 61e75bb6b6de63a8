#pragma once

#include <functional>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "edgewise/core/buffer.hpp"
#include "edgewise/core/checkpoint.hpp"
#include "edgewise/core/error.hpp"

namespace edgewise::detail {

/// Writes values to a stream of bytes or reads them back, by one description that serves both:
/// archive(a, b, c). A class takes part through `void persist(Archive&)`.
///
/// What is listed is the checkpoint format. A change to any list needs a new format version that
/// still reads the old one.
class Archive {
 public:
  using Transfer = std::function<void(void* data, std::size_t bytes)>;

  Archive(bool reading, Transfer transfer, int version = Checkpoint::kFormatVersion)
      : reading_(reading), version_(version), transfer_(std::move(transfer)) {}

  bool reading() const { return reading_; }
  int version() const { return version_; }

  template <class... Items>
  void operator()(Items&&... items) {
    (pass(items), ...);
  }

  /// For a container whose length is not fixed by the problem.
  template <class Container>
  void resizing(Container& items) {
    Index size = std::ssize(items);
    pass(size);
    if (reading_) items = sized(items, size);
    pass(items);
  }

 private:
  template <class Item>
  void pass(Item& item) {
    if constexpr (std::is_arithmetic_v<Item> || std::is_enum_v<Item>) {
      transfer_(&item, sizeof item);
    } else if constexpr (requires { item.persist(*this); }) {
      item.persist(*this);
    } else if constexpr (requires { item.has_value(); }) {
      if (item) pass(*item);
    } else {
      Index size = std::ssize(item);
      pass(size);
      require(size == std::ssize(item), "its arrays have other sizes");
      if constexpr (std::is_arithmetic_v<std::remove_reference_t<decltype(*item.begin())>>) {
        if (size > 0) transfer_(item.data(), size * sizeof *item.data());
      } else {
        for (auto& element : item) pass(element);
      }
    }
  }

  template <class Container>
  static Container sized(const Container& /*kind*/, Index size) {
    if constexpr (std::is_same_v<Container, std::string>)
      return std::string(size, ' ');
    else
      return Container(size);
  }

  bool reading_;
  int version_;
  Transfer transfer_;
};

}  // namespace edgewise::detail
