#include "operators/slab.hpp"

#include "operators/vectors.hpp"

namespace edgewise::detail {

bool Slab::suits(const Communicator& comm, const Shape& whole) {
  constexpr Index kThinnest = 8;
  return comm.size() > 1 && whole.size() == 3 && whole[0] >= kThinnest * comm.size();
}

Slab::Slab(const Communicator& comm, const Shape& whole)
    : comm_(&comm),
      shape_(whole),
      // More ghosts repeat more work, and fewer cut short the sweeps that stay in the cache.
      ghost_slices_(std::clamp<Index>(whole[0] / comm.size() / 12, 3, 8)) {
  const Index slice = whole[1] * whole[2];
  for (Index rank = 0; rank <= comm.size(); ++rank)
    cuts_.push_back(whole[0] * rank / comm.size() * slice);
  own_begin_ = cuts_[comm.rank()];
  own_end_ = cuts_[comm.rank() + 1];
  begin_ = std::max<Index>(own_begin_ - ghost_slices_ * slice, 0);
  end_ = std::min(own_end_ + ghost_slices_ * slice, cuts_.back());
  shape_[0] = cells() / slice;
}

template <class T>
double Slab::mean(ConstView<T> local) const {
  if (is_whole()) return detail::mean(local);
  const Index own = own_end_ - own_begin_;
  return total(detail::mean(local.subspan(own_begin_ - begin_, own)) * static_cast<double>(own)) /
         static_cast<double>(cuts_.back());
}

template <class T>
void Slab::fill_ghosts(View<T> local) const {
  if (is_whole()) return;
  const Index before = own_begin_ - begin_;
  const Index after = end_ - own_end_;
  const int previous = before > 0 ? comm_->rank() - 1 : -1;
  const int next = after > 0 ? comm_->rank() + 1 : -1;
  for (Index at = 0; at < std::ssize(local); at += cells()) {
    const View<T> layer = local.subspan(at, cells());
    const View<T> own = layer.subspan(before, own_end_ - own_begin_);
    const auto pass = [&](View<T> out, int to, View<T> in, int from) {
      comm_->shift(std::as_bytes(out), to, std::as_writable_bytes(in), from);
    };
    // Pairs of ranks swap, so that both directions of a link are in use at once.
    for (const bool forward : {comm_->rank() % 2 == 0, comm_->rank() % 2 != 0}) {
      if (forward && next >= 0) pass(own.last(after), next, layer.last(after), next);
      if (!forward && previous >= 0)
        pass(own.first(before), previous, layer.first(before), previous);
    }
  }
}

template <class T>
void Slab::clear_ghosts(View<T> local) const {
  for (Index at = 0; !is_whole() && at < std::ssize(local); at += cells()) {
    fill(local.subspan(at, own_begin_ - begin_), 0);
    fill(local.subspan(at + own_end_ - begin_, end_ - own_end_), 0);
  }
}

template <class T>
Buffer<T> Slab::part_of(ConstView<T> whole) const {
  const Index layers = std::ssize(whole) / cuts_.back();
  Buffer<T> local = Buffer<T>::unfilled(layers * cells());
  for (Index k = 0; k < layers; ++k)
    copy(whole.subspan(k * cuts_.back() + begin_, cells()), View<T>(local).subspan(k * cells()));
  return local;
}

template <class T>
void Slab::share(View<T> whole) const {
  std::vector<Index> bytes = cuts_;
  for (Index& cut : bytes) cut *= sizeof(T);
  comm_->share(std::as_writable_bytes(whole), bytes);
}

template <class T>
void Slab::gather(ConstView<T> local, View<T> whole) const {
  for (Index k = 0; k < std::ssize(local) / cells(); ++k) {
    const View<T> layer = whole.subspan(k * cuts_.back(), cuts_.back());
    copy(local.subspan(k * cells(), cells()), within(layer));
    share(layer);
  }
}

template <class T>
void Slab::Stored<T>::persist(Archive& archive) const {
  if (slab.is_whole()) return archive(local);
  Buffer<T> whole = Buffer<T>::unfilled(slab.whole_size(local.size()));
  if (!archive.reading()) slab.gather<T>(local, whole);
  archive(whole);
  if (!archive.reading()) return;
  copy(slab.part_of<T>(whole), local);
  if (!keeps_ghosts) slab.clear_ghosts<T>(local);
}

template double Slab::mean(ConstView<float>) const;
template void Slab::fill_ghosts(View<float>) const;
template void Slab::clear_ghosts(View<float>) const;
template Buffer<float> Slab::part_of(ConstView<float>) const;
template void Slab::gather(ConstView<float>, View<float>) const;
template void Slab::share(View<float>) const;
template struct Slab::Stored<float>;
template double Slab::mean(ConstView<double>) const;
template void Slab::fill_ghosts(View<double>) const;
template void Slab::clear_ghosts(View<double>) const;
template Buffer<double> Slab::part_of(ConstView<double>) const;
template void Slab::gather(ConstView<double>, View<double>) const;
template void Slab::share(View<double>) const;
template struct Slab::Stored<double>;

}  // namespace edgewise::detail
