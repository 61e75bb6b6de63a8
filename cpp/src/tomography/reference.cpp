#include "tomography/reference.hpp"

#include <cmath>

#include "operators/vectors.hpp"

namespace edgewise::tomography::detail {

using namespace edgewise::detail;

namespace {

template <class T, class Entry>
Buffer<T> tabulated(Index size, const Entry& entry) {
  Buffer<T> entries(size);
  parallel_each(size, [&](Index i) { entries[i] = static_cast<T>(entry(i)); });
  return entries;
}

void check_cells(const InversionSettings& settings, Index cells) {
  const ConstView<double> map = settings.reference_map;
  require(map.empty() || std::ssize(map) == cells, "the reference has ", map.size(), " values for ",
          cells, " cells");
  require(settings.fixed.empty() || std::ssize(settings.fixed) == cells, "there are ",
          settings.fixed.size(), " marks of fixed cells for ", cells, " cells");
  require(std::ranges::none_of(map, [](double value) { return std::isinf(value); }),
          "the reference slowness is not finite");
}

}  // namespace

template <class T>
Reference<T>::Reference(const Survey<T>& survey, const InversionSettings& settings,
                        ConstView<T> lengths, const Values<T>& row_weights,
                        ConstView<T> corrections) {
  const Index rows = survey.matrix->rows();
  const Index cells = survey.matrix->columns();
  const ConstView<double> map = settings.reference_map;
  check_cells(settings, cells);
  // The times of the variation, once that is known.
  Buffer<T> known(rows);
  const auto time = [&](Index i) {
    return survey.times[i] - (corrections.empty() ? 0 : corrections[i]) - known[i];
  };
  const auto length = [&](Index i) {
    return survey.lengths.empty() ? lengths[i] : survey.lengths[i];
  };
  const auto best_slope = [&](const auto& along, const auto& value) {
    const double norm =
        parallel_total(rows, [&](Index i) { return row_weights[i] * along(i) * along(i); });
    const double overlap =
        parallel_total(rows, [&](Index i) { return row_weights[i] * along(i) * value(i); });
    return norm == 0 ? 0 : overlap / norm;
  };
  const auto delay_from = [&](double uniform) {
    return [&, uniform](Index i) { return time(i) - uniform * length(i); };
  };
  const auto set_variation = [&] {
    variation =
        tabulated<T>(cells, [&](Index i) { return std::isnan(map[i]) ? 0 : map[i] - slowness; });
    survey.matrix->apply(variation.entries(), known);
  };

  slowness = settings.reference_slowness.value_or(best_slope(length, time));
  require(std::isfinite(slowness), "the reference slowness is not finite");
  if (!map.empty()) set_variation();
  if (!map.empty() && !settings.reference_slowness) {
    Buffer<T> open(rows);
    survey.matrix->apply(tabulated<T>(cells, [&](Index i) { return std::isnan(map[i]); }), open);
    slowness += best_slope([&](Index i) { return double{open[i]}; }, delay_from(slowness));
    set_variation();
  }
  delays = tabulated<T>(rows, delay_from(slowness));
  least_delays = tabulated<T>(rows, delay_from(best_slope(length, time)));

  const auto limit = [&](double bound) -> Values<T> {
    if (map.empty() && settings.fixed.empty()) return static_cast<T>(bound - slowness);
    return tabulated<T>(cells, [&](Index i) {
      return !settings.fixed.empty() && settings.fixed[i] ? 0 : bound - slowness - variation[i];
    });
  };
  lower = limit(settings.least_slowness);
  upper = limit(settings.greatest_slowness);
}

template struct Reference<float>;
template struct Reference<double>;

}  // namespace edgewise::tomography::detail
