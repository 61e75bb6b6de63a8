#pragma once

#include "edgewise/solvers/options.hpp"

// Solves that run in double on behalf of a caller in any precision.
namespace edgewise::detail {

template <class T>
Options<double> widened_options(const Options<T>& options) {
  Options<double> wide = {
      options.tol,        options.max_iter, options.check_every,  nullptr,
      options.checkpoint, options.comm,     options.intermediate, options.certify};
  if (options.callback) {
    wide.callback = [hear = options.callback](const Progress& progress, ConstView<double> x) {
      return hear(progress, Buffer<T>::copy_of(x));
    };
  }
  return wide;
}

template <class T>
Result<T> converted(const Result<double>& wide) {
  Result<T> result;
  static_cast<Progress&>(result) = wide;
  result.x = Buffer<T>::copy_of(wide.x);
  result.status = wide.status;
  result.method = wide.method;
  result.history = wide.history;
  for (const auto& term : wide.memory)
    result.memory.push_back({Buffer<T>::copy_of(term.dual), term.balance});
  result.violation = wide.violation;
  for (const auto& dual : wide.duals) result.duals.push_back(Buffer<T>::copy_of(dual));
  return result;
}

}  // namespace edgewise::detail
