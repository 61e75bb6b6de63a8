#pragma once

#include <complex>
#include <memory>
#include <vector>

#include "edgewise/core/buffer.hpp"
#include "kernels/table.hpp"

namespace edgewise::detail {

/// Transforms of many lines of one length, a vector's worth at a time. Rows are contiguous.
template <class T>
class VectorFft {
 public:
  using Complex = std::complex<T>;

  /// Null if the lines are too few or too long, or the length has a large prime factor.
  static std::shared_ptr<const VectorFft> find(Index length, Index lines);

  VectorFft(Index length, std::vector<int> radices);

  /// Along the middle axis of an array of shape (outer, length, inner).
  void transform(Index outer, Index inner, bool forward, Complex* data) const;
  void real_rows(Index rows, const T* samples, Complex* spectra) const;
  void inverse_real_rows(Index rows, const Complex* spectra, T* samples) const;

 private:
  /// Calls body(task, work, spare) with two arrays of length + 2 vectors.
  template <class Body>
  void for_tasks(Index count, const Body& body) const;

  std::vector<int> radices_;
  Buffer<T> roots_;
  kernels::FourierPlan<T> plan_;
  const kernels::FourierKernels<T>& kernel_ = kernels::table<T>().fourier;
};

}  // namespace edgewise::detail
