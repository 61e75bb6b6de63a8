#include "core/agreement.hpp"
#include "edgewise/operators/distributed_matrix.hpp"
#include "edgewise/tomography/invert.hpp"
#include "points.hpp"

namespace edgewise::bindings {
namespace {

using namespace tomography;

std::vector<Point> points_of(const Grid& grid, const Array<double>& rows) {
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

py::object terms_of(const Grid& grid, const std::optional<Terms>& terms) {
  if (!terms) return py::none();
  std::vector<double> coordinates;
  for (const Point& site : terms->sites)
    coordinates.insert(coordinates.end(), site.begin(), site.begin() + grid.dimensions());
  return py::dict("offset"_a = terms->offset, "sites"_a = copy_to_array<double>(coordinates),
                  "as_source"_a = copy_to_array<double>(terms->as_source),
                  "as_receiver"_a = copy_to_array<double>(terms->as_receiver));
}

py::tuple to_tuple(const Trial& trial) {
  return py::make_tuple(trial.weight, trial.misfit, trial.held_out_misfit);
}

/// From the package's `Settings`.
InversionSettings settings_of(const py::object& given, const py::object& on_trial) {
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

/// The arguments of an inversion, from the package's `Job`, which must stay alive.
template <class T>
struct Job {
  explicit Job(const py::object& job)
      : grid(job.attr("native_grid").cast<const Grid&>()),
        routes(grid, job.attr("ends")),
        survey{job.attr("native_matrix").cast<OperatorPtr<T>>(),
               borrowed<double>(job.attr("times")),
               borrowed<double>(job.attr("errors")),
               borrowed<Index>(job.attr("labels")),
               borrowed<double>(job.attr("lengths")),
               routes.view()},
        settings(settings_of(job.attr("settings"), job.attr("on_trial"))),
        options(options_of<T>(job.attr("run"))) {}

  const Grid& grid;
  OwnRoutes routes;
  Survey<T> survey;
  InversionSettings settings;
  Options<T> options;
};

template <class T>
py::list run_l_curve(const py::object& given, const std::vector<double>& weights) {
  const Job<T> job(given);
  py::list curve;
  for (const CurvePoint& point : detached(
           [&] { return l_curve(job.grid, job.survey, weights, job.settings, job.options); })) {
    curve.append(py::make_tuple(point.weight, point.misfit, point.roughness));
  }
  return curve;
}

template <class T>
py::dict run_inversion(const py::object& given) {
  const Job<T> job(given);
  Inversion<T> found =
      detached([&] { return invert(job.grid, job.survey, job.settings, job.options); });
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
                  "terms"_a = terms_of(job.grid, found.terms), "anisotropy"_a = anisotropy);
}

template <class T>
py::object run_uncertainty(const py::object& given, const Array<double>& slowness) {
  const Job<T> job(given);
  const ConstView<double> model = view_of(slowness);
  return copy_to_array<double>(detached(
      [&] { return uncertainty(job.grid, job.survey, model, job.settings, job.options); }));
}

std::vector<double> copy_of(const py::object& values) {
  const ConstView<double> view = borrowed<double>(values);
  return {view.begin(), view.end()};
}

void bind_predictions(py::module_& module) {
  const auto along = [](const Grid& grid, const py::object& ends, const auto& compute) {
    const OwnRoutes routes(grid, ends);
    return copy_to_array<double>(detached([&] { return compute(routes.view()); }));
  };
  module.def("path_integrals",
             [=](const Grid& grid, const py::object& ends, const Array<double>& values) {
               return along(grid, ends, [&, view = view_of(values)](const Routes& routes) {
                 return path_integrals(grid, routes, view);
               });
             });
  module.def("anisotropic_delays", [=](const Grid& grid, const py::object& ends,
                                       const py::object& coefficients) {
    const Anisotropy anisotropy = {copy_of(coefficients)};
    return along(grid, ends, [&](const Routes& routes) { return anisotropy.delays(grid, routes); });
  });
  module.def("term_delays", [=](const Grid& grid, const py::object& ends, const py::object& given) {
    const Terms terms = {given.attr("offset").cast<double>(),
                         points_of(grid, given.attr("sites").cast<Array<double>>()),
                         copy_of(given.attr("as_source")), copy_of(given.attr("as_receiver"))};
    return along(grid, ends, [&](const Routes& routes) {
      return terms.delays(routes.ends, grid.geographic());
    });
  });
  module.def("label_repeats", [](const Grid& grid, const py::object& ends) {
    const OwnRoutes routes(grid, ends);
    return copy_to_array<Index>(
        detached([&] { return label_repeats(routes.view().ends, grid.geographic()); }));
  });
}

}  // namespace

template <class T>
void bind_tomography(py::module_& module) {
  module.def(
      "ray_matrix",
      [](const Communicator* comm, const Grid& grid, const py::object& ends) {
        const OwnRoutes routes(grid, ends);
        return detached([&] { return route_matrix<T>(grid, routes.view(), comm); });
      },
      py::keep_alive<0, 1>());
  module.def(
      "shared_matrix",
      [](const Communicator* comm, const Shape& domain, const Array<double>& values,
         const Array<Index>& indices, const Array<Index>& starts) {
        const ConstView<Index> cuts = view_of(starts);
        const ConstView<double> entries = view_of(values);
        const ConstView<Index> columns = view_of(indices);
        std::vector<double> sizes(cuts.size() - 1);
        for (std::size_t row = 0; row < sizes.size(); ++row)
          sizes[row] = static_cast<double>(cuts[row + 1] - cuts[row]);
        return detached([&, rows = csr_rows(values, indices, starts)]() -> OperatorPtr<T> {
          edgewise::detail::Agreement(comm).on("the matrix", entries, columns, cuts).require();
          if (comm) return distributed_matrix<T>(*comm, sizes, domain, rows);
          return std::make_shared<SparseMatrix<T>>(Shape{std::ssize(sizes)}, domain, rows);
        });
      },
      py::keep_alive<0, 1>());
  module.def("require_memory_for", [](const Grid& grid, const Communicator* comm) {
    detached([&] { require_memory_for<T>(grid, comm); });
  });
  module.def("invert", run_inversion<T>);
  module.def("uncertainty", run_uncertainty<T>);
  if constexpr (std::is_same_v<T, double>) bind_predictions(module);
  module.def("l_curve", run_l_curve<T>);
}

template void bind_tomography<float>(py::module_&);
template void bind_tomography<double>(py::module_&);

}  // namespace edgewise::bindings
