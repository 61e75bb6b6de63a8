#pragma once

#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

#include "edgewise/core/types.hpp"

namespace edgewise {

namespace detail {
class Archive;
}

/// A file from which one job resumes, to the same bits as if it had never stopped. Put it in the
/// job's Options. It is replaced atomically at intervals, on an interrupt and at the end.
class Checkpoint {
 public:
  static constexpr int kFormatVersion = 3;

  /// `problem` identifies the inputs, for instance by a hash. If the file exists but is damaged or
  /// from another problem, this throws and leaves it alone. Of several ranks, one `writes`.
  ///
  /// Set `by_first_check` for a job of one solve whose files of format 2 or older carry another
  /// `problem`. Such a file is taken if the solve repeats the objective of its first check.
  Checkpoint(std::string path, std::string problem, double interval_seconds = 60,
             bool writes = true, bool by_first_check = false);

  /// Saves the solves that have ended since the last save. Call it when a job was interrupted.
  void flush();

  // The rest is for the library. A job is a fixed sequence of solves, such as a search for a
  // weight; those that have ended are kept as results, and the one under way as a state.
  using Contents = std::function<void(detail::Archive&)>;

  /// A job keeps the format in which it began, and the methods that go with it.
  int format_version() const { return found_version_ < 3 ? 2 : found_version_; }
  /// Differs between ranks that have found different files.
  Index found_position() const { return state_offset_ + std::ssize(results_); }
  /// Reads the next solve's result, if that solve has ended.
  bool replay(const Contents& result);
  /// Reads the next solve's state, if that solve was under way.
  bool resume(const Contents& state) const;
  /// True for a file whose problem only the solve can recognise.
  bool is_unconfirmed() const { return unconfirmed_; }
  /// Refuses such a file unless `is_own` says so, from the start of its state.
  void confirm(const std::function<bool(detail::Archive&)>& is_own);
  bool is_due() const;
  void save(const Contents& state);
  void record(const Contents& result);

 private:
  std::string path_;
  std::string problem_;
  double interval_;
  bool writes_;
  double saved_at_;
  std::vector<std::string> results_;
  std::size_t results_saved_ = 0;
  std::size_t next_solve_ = 0;
  /// Where the state begins in the file that was found; zero if it is gone or there was none.
  Index state_offset_ = 0;
  int found_version_ = kFormatVersion;
  bool unconfirmed_ = false;
};

/// The checkpoint could not be read or written. `what()` names the file and the cause.
class CheckpointError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace edgewise
