#pragma once

#include "core/archive.hpp"
#include "edgewise/core/communicator.hpp"
#include "edgewise/core/values.hpp"

namespace edgewise::detail {

/// One rank's slices of a three-dimensional array, with ghosts: room for copies of its neighbours'
/// nearest slices. Ghosts hold zeros unless a stencil needs them, so sums need not skip them.
///
/// Arguments may be several such arrays one after the other. A default Slab is the whole array on
/// every rank, and its operations do nothing.
class Slab {
 public:
  Slab() = default;
  Slab(const Communicator& comm, const Shape& whole);

  /// True if each rank's slab would be thick enough to be worth its ghosts.
  static bool suits(const Communicator& comm, const Shape& whole);

  bool is_whole() const { return comm_ == nullptr; }
  const Communicator* comm() const { return comm_; }
  /// With the ghosts.
  const Shape& shape() const { return shape_; }
  Index ghost_slices() const { return ghost_slices_; }
  /// The place in the slab of a cell of the whole array, or -1 if it is another rank's.
  Index place_of(Index cell) const {
    return cell >= own_begin_ && cell < own_end_ ? cell - begin_ : -1;
  }

  double total(double own) const { return sum_over(comm_, own); }
  template <class T>
  double mean(ConstView<T> local) const;

  template <class T>
  void fill_ghosts(View<T> local) const;
  template <class T>
  void clear_ghosts(View<T> local) const;

  /// The stretch of one whole array that the slab covers.
  template <class Span>
  Span within(Span whole) const {
    return whole.subspan(begin_, cells());
  }
  /// Completes one whole array of which each rank has filled in its own cells.
  template <class T>
  void share(View<T> whole) const;
  /// A copy, with the ghosts filled.
  template <class T>
  Buffer<T> part_of(ConstView<T> whole) const;
  template <class T>
  Values<T> part_of(const Values<T>& whole) const {
    return whole.is_constant() || is_whole() ? whole : part_of(whole.entries());
  }
  template <class T>
  void gather(ConstView<T> local, View<T> whole) const;
  template <class T>
  Buffer<T> gathered(Buffer<T> local) const {
    if (is_whole()) return local;
    Buffer<T> whole = Buffer<T>::unfilled(whole_size(local.size()));
    gather<T>(local, whole);
    return whole;
  }

  /// An array as a checkpoint sees it: whole, so that any number of ranks can resume.
  template <class T>
  struct Stored {
    const Slab& slab;
    Buffer<T>& local;
    bool keeps_ghosts;

    void persist(Archive& archive) const;
  };
  template <class T>
  Stored<T> stored(Buffer<T>& local) const {
    return {*this, local, false};
  }
  template <class T>
  Stored<T> stored_with_ghosts(Buffer<T>& local) const {
    return {*this, local, true};
  }

 private:
  Index cells() const { return end_ - begin_; }
  Index whole_size(Index local_size) const { return local_size / cells() * cuts_.back(); }

  const Communicator* comm_ = nullptr;
  Shape shape_;
  Index ghost_slices_ = 0;
  /// All in cells of the whole array. The cuts are where each rank's own cells begin.
  std::vector<Index> cuts_;
  Index begin_ = 0;
  Index own_begin_ = 0;
  Index own_end_ = 0;
  Index end_ = 0;
};

}  // namespace edgewise::detail
