#include "models/denoising/chain_descent.hpp"

#include "operators/vectors.hpp"

namespace edgewise::detail {

template <class T>
ChainDescent<T>::ChainDescent(ConstView<T> y, std::vector<Axis> axes)
    : y_(y), axes_(std::move(axes)), x_(std::ssize(y)), first_x_(axes_.size() > 2 ? x_.size() : 0) {
  for (std::size_t k = 1; k < axes_.size(); ++k)
    ahead_.push_back(Buffer<T>::copy_of(axes_[k].share));
}

template <class T>
void ChainDescent<T>::step() {
  const auto combine = kernels::table<T>().vector.combine;
  Axis& first = axes_.front();
  Buffer<T>& first_x = first_x_.empty() ? x_ : first_x_;
  const T length = 1 / static_cast<T>(std::max<std::size_t>(ahead_.size(), 1));
  parallel_ranges(x_.size(), [&](Index begin, Index end) {
    const T* rest = y_.data();
    if (ahead_.empty()) combine({{1}, rest}, {}, {}, first.share.data(), begin, end);
    for (const Buffer<T>& share : ahead_) {
      combine({{1}, std::exchange(rest, first.share.data())}, times(-1, share), {},
              first.share.data(), begin, end);
    }
  });
  first.chains->solve(first.share.data(), first.scale, first_x.data());
  parallel_ranges(x_.size(), [&](Index begin, Index end) {
    combine(times(1, first.share), times(-1, first_x), {}, first.share.data(), begin, end);
    for (Buffer<T>& share : ahead_)
      combine(times(1, share), times(length, first_x), {}, share.data(), begin, end);
  });

  const double momentum = momentum_.next();
  for (std::size_t k = 1; k < axes_.size(); ++k) {
    Buffer<T>& share = axes_[k].share;
    Buffer<T>& ahead = ahead_[k - 1];
    axes_[k].chains->solve(ahead.data(), axes_[k].scale, x_.data());
    // The new share is made where the extrapolated one was, and the other way round.
    parallel_ranges(x_.size(), [&](Index begin, Index end) {
      combine(times(1, ahead), times(-1, x_), {}, ahead.data(), begin, end);
      combine(times(1 + momentum, ahead), times(-momentum, share), {}, share.data(), begin, end);
    });
    std::swap(share, ahead);
  }
  if (!first_x_.empty()) assign(x_, times(1 / length, x_));
}

template class ChainDescent<float>;
template class ChainDescent<double>;

}  // namespace edgewise::detail
