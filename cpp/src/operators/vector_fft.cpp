#include "operators/vector_fft.hpp"

#include <map>
#include <mutex>
#include <numbers>

#include "core/parallel.hpp"

namespace edgewise::detail {
namespace {

/// As VectorKernels::transpose. A complex float moves as one double.
template <class T>
void transpose(const std::complex<T>* from, Index from_stride, Index rows, Index columns,
               std::complex<T>* to, Index to_stride) {
  if constexpr (std::is_same_v<T, float>) {
    kernels::table<double>().vector.transpose(reinterpret_cast<const double*>(from), from_stride,
                                              rows, columns, reinterpret_cast<double*>(to),
                                              to_stride);
  } else {
    for (Index r = 0; r < rows; ++r) {
      for (Index c = 0; c < columns; ++c) to[c * to_stride + r] = from[r * from_stride + c];
    }
  }
}

template <class T>
std::complex<T>* as_complex(T* parts) {
  return reinterpret_cast<std::complex<T>*>(parts);
}

}  // namespace

template <class T>
std::shared_ptr<const VectorFft<T>> VectorFft<T>::find(Index length, Index lines) {
  if (lines < 4 || length > 8192) return nullptr;
  static std::mutex lock;
  static std::map<Index, std::shared_ptr<const VectorFft>> known;
  const std::scoped_lock guard(lock);
  if (const auto found = known.find(length); found != known.end()) return found->second;
  if (known.size() >= 16) known.clear();
  std::vector<int> radices;
  Index rest = length;
  for (; rest % 4 == 0; rest /= 4) radices.push_back(4);
  for (int radix = 2; radix <= kernels::kLargestRadix; ++radix) {
    for (; rest % radix == 0; rest /= radix) radices.push_back(radix);
  }
  return known[length] =
             rest == 1 ? std::make_shared<VectorFft>(length, std::move(radices)) : nullptr;
}

template <class T>
VectorFft<T>::VectorFft(Index length, std::vector<int> radices)
    : radices_(std::move(radices)),
      roots_(2 * length),
      plan_{length, radices_.data(), roots_.data()} {
  for (Index k = 0; k < length; ++k) {
    const long double angle = 2 * std::numbers::pi_v<long double> * k / length;
    roots_[2 * k] = static_cast<T>(std::cos(angle));
    roots_[2 * k + 1] = static_cast<T>(std::sin(angle));
  }
}

template <class T>
template <class Body>
void VectorFft<T>::for_tasks(Index count, const Body& body) const {
  const Index size = (plan_.length + 2) * kernel_.lanes;
  parallel_each(
      count,
      [&](Index task) {
        thread_local Buffer<T> work;
        if (work.size() < 2 * size) work = Buffer<T>(2 * size);
        body(task, work.data(), work.data() + size);
      },
      2 * size);
}

template <class T>
void VectorFft<T>::transform(Index outer, Index inner, bool forward, Complex* data) const {
  const Index length = plan_.length;
  const Index batch = kernel_.lanes / 2;
  if (inner == 1) {
    return for_tasks(ceil_div(outer, batch), [&](Index task, T* work, T* spare) {
      const Index count = std::min(batch, outer - task * batch);
      Complex* rows = data + task * batch * length;
      transpose(rows, length, count, length, as_complex(work), batch);
      transpose(as_complex(kernel_.transform(plan_, forward, work, spare)), batch, length, count,
                rows, length);
    });
  }
  const Index strips = ceil_div(inner, batch);
  for_tasks(outer * strips, [&](Index task, T* work, T* /*spare*/) {
    const Index first = task % strips * batch;
    kernel_.transform_columns(plan_, forward,
                              reinterpret_cast<T*>(data + task / strips * length * inner + first),
                              2 * inner, 2 * std::min(batch, inner - first), work);
  });
}

// Two real rows serve as the parts of one complex row.
template <class T>
void VectorFft<T>::real_rows(Index rows, const T* samples, Complex* spectra) const {
  const Index length = plan_.length;
  const Index half = length / 2 + 1;
  const Index lanes = kernel_.lanes;
  for_tasks(ceil_div(rows, lanes), [&](Index task, T* work, T* spare) {
    const Index count = std::min(lanes, rows - task * lanes);
    if (count < lanes) std::fill_n(work, length * lanes, 0);
    kernels::table<T>().vector.transpose(samples + task * lanes * length, length, count, length,
                                         work, lanes);
    if (kernel_.transform(plan_, true, work, spare) == spare) std::swap(work, spare);
    kernel_.untangle(length, work, spare);
    for (const Index odd : {0, 1}) {
      transpose(as_complex(spare + odd * lanes), lanes, half, (count + 1 - odd) / 2,
                spectra + (task * lanes + odd) * half, 2 * half);
    }
  });
}

template <class T>
void VectorFft<T>::inverse_real_rows(Index rows, const Complex* spectra, T* samples) const {
  const Index length = plan_.length;
  const Index half = length / 2 + 1;
  const Index lanes = kernel_.lanes;
  for_tasks(ceil_div(rows, lanes), [&](Index task, T* work, T* spare) {
    const Index count = std::min(lanes, rows - task * lanes);
    if (count < lanes) std::fill_n(spare, 2 * half * lanes, 0);
    for (const Index odd : {0, 1}) {
      transpose(spectra + (task * lanes + odd) * half, 2 * half, (count + 1 - odd) / 2, half,
                as_complex(spare + odd * lanes), lanes);
    }
    kernel_.tangle(length, spare, work);
    kernels::table<T>().vector.transpose(kernel_.transform(plan_, false, work, spare), lanes,
                                         length, count, samples + task * lanes * length, length);
  });
}

template class VectorFft<float>;
template class VectorFft<double>;

}  // namespace edgewise::detail
