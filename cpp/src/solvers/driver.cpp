#include "solvers/driver.hpp"

#include <array>
#include <cmath>

#include "edgewise/core/error.hpp"
#include "edgewise/core/interrupt.hpp"

namespace edgewise {

std::string to_string(Status status) {
  constexpr std::array kNames = {"converged", "max_iter", "stopped", "diverged"};
  return kNames[static_cast<std::size_t>(status)];
}

template <class T>
void Options<T>::validate() const {
  detail::require(tol >= 0 && std::isfinite(tol), "tol must be finite and not negative, not ", tol);
  detail::require(max_iter >= 1, "max_iter must be at least 1, not ", max_iter);
  detail::require(check_every >= 0, "check_every must not be negative");
}

namespace {

template <class T>
std::optional<Status> verdict(const Progress& progress, ConstView<T> x, const Options<T>& options) {
  const bool asked_to_stop = options.callback && options.callback(progress, x);
  if (std::isnan(progress.objective) || std::isnan(progress.error())) return Status::kDiverged;
  if (options.tol > 0 && progress.error() <= options.tol) return Status::kConverged;
  if (asked_to_stop) return Status::kStopped;
  if (progress.iteration == options.max_iter) return Status::kMaxIter;
  return std::nullopt;
}

}  // namespace

template <class T>
Result<T> detail::drive(Method<T>& method, const Options<T>& options, double began) {
  Result<T> result;
  result.history.reserve(1024);
  Progress& progress = result;
  std::optional<Status> status;
  while (!status) {
    const Index interval = options.check_every > 0 ? options.check_every : method.check_interval();
    const Index next_check =
        progress.iteration + std::min(interval, options.max_iter - progress.iteration);
    while (progress.iteration < next_check) {
      InterruptScope::check();
      method.step(progress.iteration++);
    }
    method.assess(progress);
    progress.seconds = seconds_now() - began;
    result.history.push_back(progress);
    status = verdict(progress, method.solution(), options);
  }
  result.status = *status;
  result.method = method.name();
  method.finish(result);
  result.seconds = seconds_now() - began;
  return result;
}

template struct Options<float>;
template struct Options<double>;
template Result<float> detail::drive(Method<float>&, const Options<float>&, double);
template Result<double> detail::drive(Method<double>&, const Options<double>&, double);

}  // namespace edgewise
