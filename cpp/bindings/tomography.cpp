#include "core/agreement.hpp"
#include "edgewise/operators/distributed_matrix.hpp"
#include "surveys.hpp"

namespace edgewise::bindings {
namespace {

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
  return inversion_of(job.grid.dimensions(), found);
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
