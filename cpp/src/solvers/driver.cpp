#include "solvers/driver.hpp"

#include <array>
#include <cmath>

#include "edgewise/core/error.hpp"

namespace edgewise {

std::string to_string(Status status) {
  constexpr std::array kNames = {"converged", "max_iter", "stopped",    "diverged",
                                 "rounding",  "stalled",  "infeasible", "unbounded"};
  return kNames[static_cast<std::size_t>(status)];
}

template <class T>
void Options<T>::validate() const {
  detail::require(tol >= 0 && std::isfinite(tol), "tol must be finite and not negative, not ", tol);
  detail::require(max_iter >= 1, "max_iter must be at least 1, not ", max_iter);
  detail::require(check_every >= 0, "check_every must not be negative");
}

namespace {

using detail::verdict;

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

template <class T>
class Driver {
 public:
  Driver(detail::Method<T>& method, const Options<T>& options, double began)
      : method_(method), options_(options), began_(began) {
    result_.history.reserve(1024);
    if (options.checkpoint == nullptr) return;
    deferred_.emplace();
    // No rank may replace the file before all have read it.
    together(options.comm, [&] {
      trusts_last_check_ = !options.checkpoint->is_unconfirmed();
      if (!trusts_last_check_ && !confirm_by_first_check()) return;
      if (options.checkpoint->resume(state())) began_ -= result_.seconds;
    });
  }

  Result<T> run() {
    // A resumed solve may have been saved at its last check.
    std::optional<Status> status;
    const bool lacks_proof = options_.certify && !result_.gap;
    if (trusts_last_check_ && !lacks_proof && result_.iteration > 0 &&
        result_.iteration == last_check())
      status = verdict(result_, false, options_);
    while (!status) {
      advance_to(std::max(next_check(), result_.iteration));
      method_.assess(result_);
      result_.seconds = elapsed();
      result_.history.push_back(result_);
      const bool asked_to_stop = hear();
      status = verdict(result_, on_any_rank(asked_to_stop), options_);
      if (!status && method_.has_stalled()) status = Status::kStalled;
    }
    detail::require(!options_.certify || result_.gap || status != Status::kConverged,
                    "cannot certify: ", method_.name(), " has no duality gap for this problem");
    Checkpoint* checkpoint = options_.checkpoint;
    if (checkpoint != nullptr && !options_.intermediate) checkpoint->save(state());
    result_.status = *status;
    result_.method = method_.name();
    method_.finish(result_);
    result_.seconds = elapsed();
    if (checkpoint != nullptr && options_.intermediate)
      checkpoint->record([&](detail::Archive& archive) { persist_result(archive, result_); });
    if (deferred_) deferred_->deliver();
    return std::move(result_);
  }

 private:
  double elapsed() const { return detail::seconds_now() - began_; }
  /// Ranks decide together, since each may hold a share of the state.
  bool on_any_rank(bool own) const { return sum_over(options_.comm, own ? 1 : 0) > 0; }
  Index last_check() const {
    return result_.history.empty() ? 0 : result_.history.back().iteration;
  }

  Index next_check() const {
    Index interval = method_.check_interval();
    if (method_.checks_are_costly())
      interval = iterations_to_go(result_.history, options_.tol, interval);
    if (options_.check_every > 0) interval = options_.check_every;
    return last_check() + std::min(interval, options_.max_iter - last_check());
  }

  /// With a checkpoint it goes in strides of a fraction of a second, between which it can save.
  void advance_to(Index goal) {
    while (result_.iteration < goal) {
      if (deferred_ && on_any_rank(deferred_->is_pending() || options_.checkpoint->is_due()))
        save_and_deliver();
      const Index count = std::min(deferred_ ? stride_ : goal, goal - result_.iteration);
      const double before = elapsed();
      method_.advance(result_.iteration, count);
      result_.iteration += count;
      if (deferred_ && count == stride_ && !on_any_rank(elapsed() - before > 0.1)) stride_ *= 2;
    }
  }

  /// In Python an interrupt can surface inside the callback, so its exceptions save the state too.
  bool hear() {
    bool asked_to_stop = false;
    std::exception_ptr thrown;
    try {
      asked_to_stop = options_.callback && options_.callback(result_, method_.solution());
    } catch (...) {
      thrown = std::current_exception();
    }
    if (deferred_ && on_any_rank(thrown != nullptr)) options_.checkpoint->save(state());
    if (thrown) std::rethrow_exception(thrown);
    return asked_to_stop;
  }

  void save_and_deliver() {
    result_.seconds = elapsed();
    options_.checkpoint->save(state());
    if (deferred_) deferred_->deliver();
  }

  std::string state_name() const {
    return detail::concat(method_.name(), " in ", 8 * sizeof(T), " bits");
  }

  /// Throws if the file is another solve's. False if it was saved before any check, and so is not
  /// worth resuming.
  bool confirm_by_first_check() {
    Result<T> saved;
    options_.checkpoint->confirm([&](detail::Archive& archive) {
      std::string name;
      archive.resizing(name);
      if (name != state_name()) return false;
      persist_history(archive, saved);
      if (saved.history.empty()) return true;
      Progress repeated;
      repeated.iteration = saved.history[0].iteration;
      method_.advance(0, repeated.iteration);
      method_.assess(repeated);
      const double before = saved.history[0].objective;
      // Vector code and automatic weights differ in their last bits.
      return repeated.objective == before ||
             std::abs(repeated.objective - before) <= 1e-4 * std::abs(before);
    });
    return !saved.history.empty();
  }

  Checkpoint::Contents state() {
    return [this](detail::Archive& archive) {
      const std::string own = state_name();
      std::string name = own;
      archive.resizing(name);
      detail::require(name == own, "it ran ", name, ", not ", own);
      persist_history(archive, result_);
      method_.persist(archive);
    };
  }

  detail::Method<T>& method_;
  const Options<T>& options_;
  double began_;
  Result<T> result_;
  std::optional<detail::DeferredInterrupt> deferred_;
  Index stride_ = 1;
  bool trusts_last_check_ = true;
};

}  // namespace

template <class T>
Result<T> detail::drive(Method<T>& method, const Options<T>& options, double began) {
  return Driver<T>(method, options, began).run();
}

template struct Options<float>;
template struct Options<double>;
template Result<float> detail::drive(Method<float>&, const Options<float>&, double);
template Result<double> detail::drive(Method<double>&, const Options<double>&, double);

}  // namespace edgewise
