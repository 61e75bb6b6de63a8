#include "core/agreement.hpp"

#include <array>

#include "edgewise/core/error.hpp"

namespace edgewise::detail {

void Agreement::require() const {
  if (comm_ == nullptr) return;
  // One size for all checks, so that even ranks in different calls complete the exchange.
  using Record = std::array<std::uint64_t, 24>;
  std::vector<Record> records(comm_->size());
  Record& own = records[comm_->rank()];
  Checksum call;
  for (const std::string_view topic : topics_) call.add(topic.data(), topic.size());
  own[0] = call.value();
  for (std::size_t k = 0; k < checksums_.size(); ++k) own.at(k + 1) = checksums_[k];
  std::vector<Index> cuts(records.size() + 1);
  for (std::size_t r = 0; r < cuts.size(); ++r) cuts[r] = static_cast<Index>(r * sizeof(Record));
  comm_->share(std::as_writable_bytes(View<Record>(records)), cuts);

  const auto other = std::ranges::find_if(records, [&](auto& r) { return r != records[0]; });
  if (other == records.end()) return;
  std::string differences;
  for (std::size_t k = 0; k < topics_.size(); ++k) {
    if ((*other)[k + 1] != records[0][k + 1])
      differences += concat(differences.empty() ? "" : ", ", topics_[k]);
  }
  refuse("all ranks must have the same problem, but ranks 0 and ", other - records.begin(),
         " differ in ", (*other)[0] == records[0][0] ? differences : "the call that they make");
}

}  // namespace edgewise::detail
