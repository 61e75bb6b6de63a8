#include "edgewise/core/communicator.hpp"

#include <algorithm>
#include <array>
#include <exception>
#include <vector>

#include "edgewise/core/error.hpp"

namespace edgewise {
namespace {

enum class Fault : std::uint8_t { kNone, kArgument, kRow, kMemory, kOther };

struct Report {
  Fault fault = Fault::kNone;
  Index row = 0;
  std::array<char, 496> message{};
};

Report attempt(const std::function<void()>& work, std::exception_ptr& thrown) {
  Report report;
  const auto note = [&](Fault fault, std::string_view message) {
    thrown = std::current_exception();
    report.fault = fault;
    message.copy(report.message.data(), report.message.size() - 1);
  };
  try {
    work();
  } catch (const InvalidRow& error) {
    note(Fault::kRow, error.cause());
    report.row = error.row();
  } catch (const InvalidArgument& error) {
    note(Fault::kArgument, error.what());
  } catch (const OutOfMemory& error) {
    note(Fault::kMemory, error.what());
  } catch (const std::exception& error) {
    note(Fault::kOther, error.what());
  }
  return report;
}

}  // namespace

void together(const Communicator* comm, const std::function<void()>& work) {
  if (comm == nullptr) return work();
  std::exception_ptr thrown;
  std::vector<Report> reports(comm->size());
  reports[comm->rank()] = attempt(work, thrown);
  std::vector<Index> cuts(comm->size() + 1);
  for (std::size_t r = 0; r < cuts.size(); ++r) cuts[r] = static_cast<Index>(r * sizeof(Report));
  comm->share(std::as_writable_bytes(View<Report>(reports)), cuts);

  const auto first = std::ranges::find_if(
      reports, [](const Report& report) { return report.fault != Fault::kNone; });
  if (first == reports.end()) return;
  if (first - reports.begin() == comm->rank()) std::rethrow_exception(thrown);
  if (first->fault == Fault::kRow) throw InvalidRow(first->row, first->message.data());
  if (first->fault == Fault::kArgument) throw InvalidArgument(first->message.data());
  if (first->fault == Fault::kMemory) throw OutOfMemory(first->message.data());
  throw std::runtime_error(
      detail::concat("rank ", first - reports.begin(), ": ", first->message.data()));
}

double sum_over(const Communicator* comm, double value) {
  if (comm != nullptr) comm->sum(View<double>(&value, 1));
  return value;
}

}  // namespace edgewise
