#include "core/agreement.hpp"
#include "edgewise/operators/distributed_matrix.hpp"
#include "edgewise/tomography/invert.hpp"
#include "points.hpp"

namespace edgewise::bindings {
namespace {

using namespace tomography;

std::vector<tomography::Path> paths_of(const Grid& grid, const Array<double>& sources,
                                       const Array<double>& receivers) {
  std::vector<tomography::Path> paths(sources.shape(0));
  for (Index row = 0; row < std::ssize(paths); ++row) {
    paths[row] = {point_at(grid, view_of(sources), row), point_at(grid, view_of(receivers), row)};
  }
  return paths;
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
        survey{job.attr("native_matrix").cast<OperatorPtr<T>>(),
               borrowed<double>(job.attr("times")), borrowed<double>(job.attr("errors")),
               borrowed<Index>(job.attr("labels")), borrowed<double>(job.attr("lengths"))},
        settings(settings_of(job.attr("settings"), job.attr("on_trial"))),
        options(options_of<T>(job.attr("run"))) {}

  const Grid& grid;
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
  return py::dict("result"_a = to_dict(std::move(found.result)),
                  "reference_slowness"_a = found.reference_slowness, "weight"_a = found.weight,
                  "misfit"_a = found.misfit, "reference_misfit"_a = found.reference_misfit,
                  "misfit_reachable"_a = found.misfit_reachable, "trials"_a = trials);
}

}  // namespace

template <class T>
void bind_tomography(py::module_& module) {
  module.def("ray_matrix",
             [](const Grid& grid, const Array<double>& sources, const Array<double>& receivers) {
               const std::vector<tomography::Path> paths = paths_of(grid, sources, receivers);
               return detached([&] { return ray_matrix<T>(grid, paths); });
             });
  module.def(
      "shared_ray_matrix",
      [](const Communicator& comm, const Grid& grid, const Array<double>& sources,
         const Array<double>& receivers) {
        const std::vector<tomography::Path> paths = paths_of(grid, sources, receivers);
        return detached([&] { return ray_matrix<T>(grid, paths, comm); });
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
  module.def("label_repeats", [](const Grid& grid, const Array<double>& sources,
                                 const Array<double>& receivers) {
    const std::vector<tomography::Path> paths = paths_of(grid, sources, receivers);
    return copy_to_array<Index>(detached([&] { return label_repeats(paths, grid.geographic()); }));
  });
  module.def("require_memory_for", [](const Grid& grid, const Communicator* comm) {
    detached([&] { require_memory_for<T>(grid, comm); });
  });
  module.def("invert", run_inversion<T>);
  module.def("l_curve", run_l_curve<T>);
}

template void bind_tomography<float>(py::module_&);
template void bind_tomography<double>(py::module_&);

}  // namespace edgewise::bindings
