#include "tomography/bending/shots.hpp"

#include <atomic>
#include <map>

#include "core/parallel.hpp"
#include "edgewise/core/config.hpp"
#include "edgewise/core/error.hpp"
#include "edgewise/core/interrupt.hpp"

namespace edgewise::tomography::detail {

Shots::Shots(const Lattice& lattice, const Rows& given, const Communicator* comm)
    : lattice_(lattice) {
  const auto& [paths, fields, movers, from_receivers] = given;
  std::array<std::map<std::tuple<std::uint8_t, Index, Point>, std::vector<Index>>, 2> gathered;
  for (Index row = 0; row < std::ssize(paths); ++row) {
    for (const int end : {0, 1}) {
      const Point& point = end == 0 ? paths[row].source : paths[row].receiver;
      if (!lattice.contains(point))
        throw InvalidRow(
            row, concat("the ", end == 0 ? "source" : "receiver", " lies outside the grid"));
      gathered[end][{fields.empty() ? 0 : fields[row], end == 1 || movers.empty() ? 0 : movers[row],
                     point}]
          .push_back(row);
    }
  }
  // Times differ a little by their direction, so a part of a survey should choose as the whole
  // does.
  are_reversed_ = from_receivers.value_or(3 * gathered[1].size() < gathered[0].size());
  Index number = 0;
  for (auto& [key, rows] : gathered[are_reversed_ ? 1 : 0]) {
    if (comm != nullptr && number++ % comm->size() != comm->rank()) continue;
    rows_.push_back(std::move(rows));
    fields_.push_back(std::get<0>(key));
  }
  workers_ = std::min<Index>(thread_count(), std::ssize(rows_));
}

void Shots::march(ConstView<Path> paths, const std::vector<Buffer<double>>& slownesses,
                  bool keeps_derivatives, bool to_the_end, const Visit& visit) const {
  require_memory(static_cast<double>(workers_) * Wavefront::bytes(lattice_, keeps_derivatives),
                 "the wavefronts");
  std::atomic<std::size_t> next = 0;
  parallel_for(workers_, [&](Index worker) {
    std::optional<Wavefront> wave;
    std::vector<Point> targets;
    try {
      for (std::size_t shot = next++; shot < rows_.size(); shot = next++) {
        InterruptScope::check();
        if (!wave) wave.emplace(lattice_, keeps_derivatives);
        const std::vector<Index>& rows = rows_[shot];
        targets.clear();
        for (const Index row : rows)
          targets.push_back(are_reversed_ ? paths[row].source : paths[row].receiver);
        const Path& first = paths[rows[0]];
        wave->march(slownesses[fields_[shot]], are_reversed_ ? first.receiver : first.source,
                    to_the_end ? ConstView<Point>() : targets);
        for (std::size_t k = 0; k < rows.size(); ++k) visit(*wave, rows[k], targets[k], worker);
      }
    } catch (...) {
      next = rows_.size();  // the other threads stop too
      throw;
    }
  });
}

double checked_time(const Wavefront& wave, const Point& target, Index row) {
  const double time = wave.time_at(target);
  if (time == kInfinity)
    throw InvalidRow(row, "no wave gets from the source to the receiver; one may lie in the air");
  return time;
}

}  // namespace edgewise::tomography::detail
