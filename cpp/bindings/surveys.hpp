#pragma once

#include "edgewise/tomography/invert.hpp"
#include "points.hpp"

// What the inversions along straight and along bent rays share.
namespace edgewise::bindings {

using namespace tomography;

inline std::vector<Point> points_of(const Grid& grid, const Array<double>& rows) {
  std::vector<Point> points(rows.shape(0));
  for (Index row = 0; row < std::ssize(points); ++row)
    points[row] = point_at(grid, view_of(rows), row);
  return points;
}

/// From the package's `Ends`, which must stay alive, or from None.
class OwnRoutes {
 public:
  OwnRoutes(const Grid& grid, const py::object& ends) {
    if (ends.is_none()) return;
    const auto sources = points_of(grid, ends.attr("sources").cast<Array<double>>());
    const auto receivers = points_of(grid, ends.attr("receivers").cast<Array<double>>());
    paths_.reserve(sources.size());
    for (std::size_t row = 0; row < sources.size(); ++row)
      paths_.push_back({sources[row], receivers[row]});
    major_arcs_ = borrowed<std::uint8_t>(ends.attr("major_arcs"));
  }

  Routes view() const { return {paths_, major_arcs_}; }

 private:
  std::vector<tomography::Path> paths_;
  ConstView<std::uint8_t> major_arcs_;
};

inline py::object terms_of(int dimensions, const std::optional<Terms>& terms) {
  if (!terms) return py::none();
  std::vector<double> coordinates;
  for (const Point& site : terms->sites)
    coordinates.insert(coordinates.end(), site.begin(), site.begin() + dimensions);
  return py::dict("offset"_a = terms->offset, "sites"_a = copy_to_array<double>(coordinates),
                  "as_source"_a = copy_to_array<double>(terms->as_source),
                  "as_receiver"_a = copy_to_array<double>(terms->as_receiver));
}

inline py::tuple to_tuple(const Trial& trial) {
  return py::make_tuple(trial.weight, trial.misfit, trial.held_out_misfit);
}

/// From the package's `Settings`.
inline InversionSettings settings_of(const py::object& given, const py::object& on_trial) {
  const auto read = [&]<class Field>(const char* name, Field& field) {
    field = given.attr(name).template cast<Field>();
  };
  InversionSettings settings;
  settings.penalty = penalty_named(given.attr("penalty").cast<std::string>());
  settings.rule = static_cast<WeightRule>(given.attr("rule").cast<int>());
  if (settings.rule == WeightRule::kGiven) read("weight", settings.weight);
  read("delta", settings.delta);
  read("alpha", settings.alpha);
  read("robust", settings.robust);
  read("reference_slowness", settings.reference_slowness);
  read("least_slowness", settings.least_slowness);
  read("greatest_slowness", settings.greatest_slowness);
  read("loose_bounds", settings.loose_bounds);
  read("metric", settings.metric);
  const py::object additions = given.attr("additions");
  settings.choose_penalty = additions.attr("choose_penalty").cast<bool>();
  settings.terms = static_cast<Use>(additions.attr("terms").cast<int>());
  settings.anisotropy = static_cast<Use>(additions.attr("anisotropy").cast<int>());
  settings.reference_map = borrowed<double>(additions.attr("reference_map"));
  settings.fixed = borrowed<std::uint8_t>(additions.attr("fixed"));
  settings.vertical_weight = additions.attr("vertical_weight").cast<double>();
  settings.on_trial = [hear = hold(on_trial)](const Trial& trial) {
    const py::gil_scoped_acquire gil;
    (*hear)(trial.weight);
  };
  return settings;
}

template <class T>
py::dict inversion_of(int dimensions, Inversion<T>& found) {
  py::list trials;
  for (const Trial& trial : found.trials) trials.append(to_tuple(trial));
  const py::object anisotropy =
      found.anisotropy ? py::object(copy_to_array<double>(found.anisotropy->coefficients))
                       : py::none();
  return py::dict("result"_a = to_dict(std::move(found.result)),
                  "reference_slowness"_a = found.reference_slowness, "weight"_a = found.weight,
                  "misfit"_a = found.misfit, "reference_misfit"_a = found.reference_misfit,
                  "misfit_reachable"_a = found.misfit_reachable, "trials"_a = trials,
                  "penalty"_a = to_string(found.penalty), "delta"_a = found.delta,
                  "held_out"_a = found.held_out, "uniform_held_out"_a = found.uniform_held_out,
                  "outlier_threshold"_a = found.outlier_threshold,
                  "terms"_a = terms_of(dimensions, found.terms), "anisotropy"_a = anisotropy);
}

}  // namespace edgewise::bindings
