#include "edgewise/core/checkpoint.hpp"

#include <cerrno>
#include <cmath>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <system_error>
#include <utility>

#include "core/archive.hpp"
#include "core/checksum.hpp"
#include "core/clock.hpp"
#include "core/system.hpp"

// The file: kMagic, the format version (4 bytes), the problem, the ended solves, whether a state
// follows, that state, and a checksum (8 bytes) of all before it. Numbers are in native byte order.
// Version 1 lacks the state of MeanRestart, which then starts afresh. Version 3 has the layout of
// 2, but its jobs may choose FactoredPDHG, and identify their problems by declared descriptions.
namespace edgewise {
namespace {

using detail::Archive;
using detail::Checksum;
using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

constexpr std::string_view kMagic = "edgewise checkpoint\n";

[[noreturn]] void fail(const std::string& path) {
  throw CheckpointError(path + ": " + std::generic_category().message(errno));
}

[[noreturn]] void refuse_other_problem(const std::string& path) {
  detail::refuse(
      path,
      ": the checkpoint belongs to another problem or other settings; delete it or name another");
}

File open(const std::string& name, const char* mode, const std::string& path) {
  File file(std::fopen(name.c_str(), mode), std::fclose);
  if (!file) fail(path);
  return file;
}

/// File systems allow 255 bytes, so a long name gives way to its checksum.
std::string temporary_name(const std::string& path) {
  const std::size_t name = path.find_last_of("/\\") + 1;
  if (path.size() - name <= 240) return path + ".part";
  Checksum checksum;
  checksum.add(&path[name], path.size() - name);
  return detail::concat(path.substr(0, name), checksum.value(), ".part");
}

Archive reader(std::FILE* file, int version) {
  const auto read = [file](void* data, std::size_t bytes) {
    detail::require(std::fread(data, 1, bytes, file) == bytes, "it ends early");
  };
  return {true, read, version};
}

/// Returns the format version, and leaves the file just after it.
int verify(std::FILE* file, const std::string& path) {
  std::string magic(kMagic.size(), ' ');
  std::int32_t version = 0;
  const bool has_header = std::fread(magic.data(), magic.size(), 1, file) == 1 &&
                          std::fread(&version, sizeof version, 1, file) == 1;
  detail::require(has_header && magic == kMagic, path,
                  ": not a checkpoint of edgewise, or damaged");
  detail::require(version <= Checkpoint::kFormatVersion, path, ": checkpoint format ", version,
                  " needs a newer edgewise");

  if (std::fseek(file, 0, SEEK_SET) != 0) fail(path);
  Checksum checksum;
  std::vector<char> piece(std::size_t{1} << 16U);
  std::uint64_t stored = 0;
  for (auto left = std::filesystem::file_size(path) - sizeof stored; left > 0;) {
    const std::size_t count =
        std::fread(piece.data(), 1, std::min<std::uintmax_t>(left, piece.size()), file);
    if (count == 0) break;
    checksum.add(piece.data(), count);
    left -= count;
  }
  detail::require(std::fread(&stored, sizeof stored, 1, file) == 1 && stored == checksum.value(),
                  path, ": the checkpoint is damaged; delete it to start afresh");
  std::fseek(file, kMagic.size() + sizeof version, SEEK_SET);
  return version;
}

void pass_head(Archive& archive, std::string& problem, std::vector<std::string>& results,
               bool& has_state) {
  archive.resizing(problem);
  Index count = std::ssize(results);
  archive(count, has_state);
  results.resize(count);
  for (std::string& result : results) archive.resizing(result);
}

}  // namespace

Checkpoint::Checkpoint(std::string path, std::string problem, double interval_seconds, bool writes,
                       bool by_first_check)
    : path_(std::move(path)),
      problem_(std::move(problem)),
      interval_(interval_seconds),
      writes_(writes),
      saved_at_(detail::seconds_now()) {
  detail::require(interval_ >= 0, "the checkpoint interval must not be negative");
  if (!std::filesystem::exists(path_)) return;
  const File file = open(path_, "rb", path_);
  found_version_ = verify(file.get(), path_);
  Archive archive = reader(file.get(), found_version_);
  std::string found;
  bool has_state = false;
  pass_head(archive, found, results_, has_state);
  unconfirmed_ =
      found != problem_ && by_first_check && found_version_ < 3 && has_state && results_.empty();
  if (found != problem_ && !unconfirmed_) refuse_other_problem(path_);
  results_saved_ = results_.size();
  state_offset_ = has_state ? detail::position_in(file.get()) : 0;
}

bool Checkpoint::replay(const Contents& result) {
  if (next_solve_ == results_.size()) return false;
  const std::string& stored = results_[next_solve_++];
  std::size_t at = 0;
  Archive archive(true, [&](void* data, std::size_t bytes) {
    detail::require(stored.copy(static_cast<char*>(data), bytes, at) == bytes, path_,
                    ": the checkpoint does not fit this job");
    at += bytes;
  });
  result(archive);
  return true;
}

bool Checkpoint::resume(const Contents& state) const {
  if (state_offset_ == 0) return false;
  const File file = open(path_, "rb", path_);
  detail::seek_to(file.get(), state_offset_);
  Archive archive = reader(file.get(), found_version_);
  try {
    state(archive);
  } catch (const InvalidArgument& cause) {
    detail::refuse(path_, ": the checkpoint belongs to another solve: ", cause.what());
  }
  return true;
}

void Checkpoint::confirm(const std::function<bool(Archive&)>& is_own) {
  bool own = false;
  resume([&](Archive& archive) { own = is_own(archive); });
  if (!own) refuse_other_problem(path_);
  unconfirmed_ = false;
}

bool Checkpoint::is_due() const { return detail::seconds_now() - saved_at_ >= interval_; }

void Checkpoint::record(const Contents& result) {
  std::string& stored = results_.emplace_back();
  Archive archive(false, [&](void* data, std::size_t bytes) {
    stored.append(static_cast<const char*>(data), bytes);
  });
  result(archive);
  next_solve_ = results_.size();
  state_offset_ = 0;
  if (is_due()) flush();
}

void Checkpoint::flush() {
  if (results_.size() > results_saved_) save(nullptr);
}

void Checkpoint::save(const Contents& state) {
  state_offset_ = 0;
  if (!writes_) {
    // The writer may need this rank's share of the state.
    Archive nowhere(false, [](void*, std::size_t) {});
    if (state) state(nowhere);
    saved_at_ = detail::seconds_now();
    return;
  }
  // A fixed name, so that what a killed run left behind is reused.
  const std::string temporary = temporary_name(path_);
  try {
    File file = open(temporary, "wb", path_);
    // Where there is no old file, or the file system has no modes, nothing is to be kept.
    std::error_code no_mode;
    const auto old = std::filesystem::status(path_, no_mode);
    if (!no_mode) std::filesystem::permissions(temporary, old.permissions(), no_mode);
    Checksum checksum;
    const auto write = [&](const void* data, std::size_t bytes) {
      checksum.add(data, bytes);
      if (std::fwrite(data, 1, bytes, file.get()) != bytes) fail(path_);
    };
    Archive archive(false, write);
    write(kMagic.data(), kMagic.size());
    std::int32_t version = format_version();
    bool has_state = state != nullptr;
    archive(version);
    pass_head(archive, problem_, results_, has_state);
    if (has_state) state(archive);
    std::uint64_t sum = checksum.value();
    archive(sum);
    if (!detail::write_through(file.get())) fail(path_);
    file.reset();  // Windows renames no open file
    std::error_code error;
    std::filesystem::rename(temporary, path_, error);
    if (error) throw CheckpointError(path_ + ": " + error.message());
  } catch (...) {
    std::remove(temporary.c_str());
    throw;
  }
  results_saved_ = results_.size();
  saved_at_ = detail::seconds_now();
}

}  // namespace edgewise
