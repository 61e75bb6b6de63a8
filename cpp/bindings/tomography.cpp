#include "core/agreement.hpp"
#include "edgewise/operators/distributed_matrix.hpp"
#include "edgewise/operators/second_differences.hpp"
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

InversionSettings settings_of(const py::dict& given) {
  InversionSettings settings;
  settings.penalty = penalty_named(given["penalty"].cast<std::string>());
  if (py::isinstance<py::str>(given["weight"])) {
    const auto rule = given["weight"].cast<std::string>();
    settings.rule = rule == "auto"          ? WeightRule::kHeldOut
                    : rule == "discrepancy" ? WeightRule::kDiscrepancy
                                            : WeightRule::kConstrained;
  } else {
    settings.rule = WeightRule::kGiven;
    settings.weight = given["weight"].cast<double>();
  }
  settings.delta = given["delta"].cast<std::optional<double>>();
  settings.reference_slowness = given["reference_slowness"].cast<std::optional<double>>();
  settings.least_slowness = given["least_slowness"].cast<double>();
  settings.greatest_slowness = given["greatest_slowness"].cast<double>();
  settings.alpha = given["alpha"].cast<std::optional<double>>();
  settings.robust = given["robust"].cast<bool>();
  settings.loose_bounds = given["loose_bounds"].cast<bool>();
  settings.metric = given["metric"].cast<bool>();
  settings.on_trial = [hear = hold(given["on_trial"])](const Trial& trial) {
    const py::gil_scoped_acquire gil;
    (*hear)(to_tuple(trial));
  };
  return settings;
}

template <class T>
py::object run_inversion(const Grid& grid, OperatorPtr<T> matrix, const Array<double>& times,
                         const Array<double>& errors, const Array<Index>& labels,
                         const Array<double>& lengths, const py::dict& given,
                         const py::object& run) {
  const Survey<T> survey = {std::move(matrix), view_of(times), view_of(errors), view_of(labels),
                            view_of(lengths)};
  const InversionSettings settings = settings_of(given);
  const Options<T> options = options_of<T>(run);
  if (given.contains("weights")) {
    const auto weights = given["weights"].cast<std::vector<double>>();
    py::list curve;
    for (const CurvePoint& point :
         detached([&] { return l_curve(grid, survey, weights, settings, options); })) {
      curve.append(py::make_tuple(point.weight, point.misfit, point.roughness));
    }
    return curve;
  }
  Inversion<T> inversion = detached([&] { return invert(grid, survey, settings, options); });
  py::list trials;
  for (const Trial& trial : inversion.trials) trials.append(to_tuple(trial));
  using py::arg;
  return py::dict(arg("result") = to_dict(std::move(inversion.result)),
                  arg("reference_slowness") = inversion.reference_slowness,
                  arg("weight") = inversion.weight, arg("misfit") = inversion.misfit,
                  arg("reference_misfit") = inversion.reference_misfit,
                  arg("misfit_reachable") = inversion.misfit_reachable, arg("trials") = trials);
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
  module.def("grid_hessian", [](const Grid& grid, bool metric) {
    return detached([&] { return grid_hessian<T>(grid, metric); });
  });
  module.def("grid_laplacian", [](const Grid& grid, bool metric) {
    return detached([&] { return grid_laplacian<T>(grid, metric); });
  });
  module.def("require_memory_for", [](const Grid& grid, const Communicator* comm) {
    detached([&] { require_memory_for<T>(grid, comm); });
  });
  module.def("invert", run_inversion<T>);
}

template void bind_tomography<float>(py::module_&);
template void bind_tomography<double>(py::module_&);

}  // namespace edgewise::bindings
