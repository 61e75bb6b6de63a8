#include "solvers/driver.hpp"

#include <array>
#include <cmath>

#include "edgewise/core/error.hpp"

namespace edgewise {

std::string to_string(Status status) {
  constexpr std::array kNames = {"converged", "max_iter", "stopped", "diverged", "rounding"};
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

/// Iterations until the error should reach `tol`, if it keeps falling by the same power law.
Index iterations_to_go(const std::vector<Progress>& history, double tol, Index least) {
  if (history.size() < 2) return 2 * least;
  const Progress& before = history[history.size() - 2];
  const auto done = static_cast<double>(history.back().iteration);
  const double error = history.back().error();
  const double power =
      std::log(before.error() / error) / std::log(done / static_cast<double>(before.iteration));
  const double factor =
      power > 0.5 && tol > 0 ? 1.02 * std::pow(error / tol, 1 / power) : kInfinity;
  const double longest = done < 200 ? 2 : 1.25;
  return std::max(least, static_cast<Index>(std::ceil(done * (std::fmin(factor, longest) - 1))));
}

}  // namespace

template <class T>
Result<T> detail::drive(Method<T>& method, const Options<T>& options, double began) {
  Result<T> result;
  result.history.reserve(1024);
  Progress& progress = result;
  std::optional<Status> status;
  while (!status) {
    Index interval = method.check_interval();
    if (method.checks_are_costly())
      interval = iterations_to_go(result.history, options.tol, interval);
    if (options.check_every > 0) interval = options.check_every;
    interval = std::min(interval, options.max_iter - progress.iteration);
    method.advance(progress.iteration, interval);
    progress.iteration += interval;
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
