#include "edgewise/tomography/earthquakes.hpp"

#include "surveys.hpp"

namespace edgewise::bindings {
namespace {

using Centres = std::array<std::vector<double>, 3>;

/// The rows of an array of shape (n, 3).
ConstView<Point> borrowed_points(const py::handle& array) {
  const ConstView<double> numbers = borrowed<double>(array);
  return {reinterpret_cast<const Point*>(numbers.data()), numbers.size() / 3};
}

/// From an object with these arrays, which must stay alive.
Catalog catalog_of(const py::object& given) {
  return {borrowed_points(given.attr("events")),      borrowed_points(given.attr("stations")),
          borrowed<Index>(given.attr("event_of")),    borrowed<Index>(given.attr("station_of")),
          borrowed<std::uint8_t>(given.attr("is_s")), borrowed<double>(given.attr("times")),
          borrowed<double>(given.attr("errors"))};
}

py::tuple pair_of(const std::array<std::vector<double>, 2>& fields) {
  return py::make_tuple(copy_to_array<double>(fields[0]), copy_to_array<double>(fields[1]));
}

py::dict run_catalog_inversion(const Centres& centres, const py::object& picks,
                               const py::object& job) {
  const Catalog catalog = catalog_of(picks);
  const CatalogSettings settings = {settings_of(job.attr("settings"), job.attr("on_trial")),
                                    job.attr("relocate").cast<bool>(),
                                    job.attr("start").cast<std::array<std::vector<double>, 2>>()};
  const Options<float> options = options_of<float>(job.attr("run"));
  CatalogInversion found =
      detached([&] { return invert_catalog({centres}, catalog, settings, options); });
  std::vector<double> events;
  for (const auto& [place, delay, errors, placement] : found.events) {
    events.insert(events.end(), {place[0], place[1], place[2], delay, errors[0], errors[1],
                                 errors[2], errors[3], static_cast<double>(placement)});
  }
  py::dict answer = inversion_of<float>(3, found);
  answer["velocities"] = pair_of(found.velocities);
  answer["layers"] = pair_of(found.layers);
  answer["station_terms"] = pair_of(found.station_terms);
  answer["coverage"] = copy_to_array<double>(found.coverage);
  answer["events"] = Array<double>({std::ssize(found.events), Index{9}}, events.data());
  answer["residuals"] = copy_to_array<double>(found.residuals);
  answer["is_outlier"] = copy_to_array<std::uint8_t>(found.is_outlier);
  answer["layered_rms"] = found.layered_rms;
  answer["rms"] = found.rms;
  answer["from_stations"] = found.from_stations;
  return answer;
}

}  // namespace

void bind_earthquakes(py::module_& module) {
  module.def("regional_grid", [](const py::object& picks, std::optional<double> step) {
    const Catalog catalog = catalog_of(picks);
    return detached([&] { return regional_grid(catalog, step).centres; });
  });
  module.def("regional_times", [](const Centres& centres, const Array<double>& velocity,
                                  const Array<double>& sources, const Array<double>& receivers,
                                  bool from_receivers) {
    const ConstView<Point> from = borrowed_points(sources);
    const ConstView<Point> to = borrowed_points(receivers);
    edgewise::detail::require(from.size() == to.size(), "every source needs a receiver");
    std::vector<tomography::Path> paths;
    paths.reserve(from.size());
    for (std::size_t row = 0; row < from.size(); ++row) paths.push_back({from[row], to[row]});
    const ConstView<double> values = view_of(velocity);
    return copy_to_array<double>(
        detached([&] { return travel_times({centres}, values, paths, from_receivers); }));
  });
  module.def("invert_catalog", run_catalog_inversion);
}

}  // namespace edgewise::bindings
