#include "edgewise/tomography/invert_bent.hpp"
#include "surveys.hpp"

namespace edgewise::bindings {
namespace {

const BoxGrid& box_of(const Grid& grid) {
  const auto* box = dynamic_cast<const BoxGrid*>(&grid);
  edgewise::detail::require(box != nullptr, "rays bend on box grids only");
  return *box;
}

/// Gives compute(field, paths) the arguments that all forward calls take.
template <class Compute>
auto in_field(const Compute& compute) {
  return [=](const Grid& grid, const Array<double>& velocity, const py::object& ends) {
    const OwnRoutes routes(grid, ends);
    return compute(VelocityField{box_of(grid), view_of(velocity)}, routes.view().ends);
  };
}

py::dict run_bent_inversion(const py::object& job) {
  const BoxGrid& grid = box_of(job.attr("native_grid").cast<const Grid&>());
  const OwnRoutes routes(grid, job.attr("ends"));
  const FirstArrivals survey = {
      routes.view().ends, borrowed<double>(job.attr("times")), borrowed<double>(job.attr("errors")),
      borrowed<double>(job.attr("ground")), job.attr("points_down").cast<bool>()};
  const InversionSettings settings = settings_of(job.attr("settings"), job.attr("on_trial"));
  const Options<float> options = options_of<float>(job.attr("run"));
  BentInversion found = detached([&] { return invert_bent(grid, survey, settings, options); });
  py::dict answer = inversion_of<float>(grid.dimensions(), found);
  answer["velocity"] = copy_to_array<double>(found.velocity);
  answer["coverage"] = copy_to_array<double>(found.coverage);
  return answer;
}

}  // namespace

void bind_bending(py::module_& module) {
  using Paths = ConstView<tomography::Path>;
  module.def("bent_times", in_field([](const VelocityField& field, Paths paths) {
               return copy_to_array<double>(detached([&] { return travel_times(field, paths); }));
             }));
  module.def("bent_sensitivities",
             in_field([](const VelocityField& field, Paths paths) -> OperatorPtr<double> {
               return detached([&] { return sensitivities(field, paths); });
             }));
  module.def(
      "bent_rays", in_field([](const VelocityField& field, Paths paths) {
        py::list rays;
        for (const std::vector<Point>& ray : detached([&] { return bent_rays(field, paths); }))
          rays.append(Array<double>({std::ssize(ray), Index{3}}, ray[0].data()));
        return rays;
      }));
  module.def("ground_through", [](const Grid& grid, const Array<double>& points) {
    return copy_to_array<double>(ground_through(box_of(grid), points_of(grid, points)));
  });
  module.def("depth_of_rays",
             [](const Grid& grid, const py::object& ends, const Array<double>& times) {
               const OwnRoutes routes(grid, ends);
               return depth_of_rays({routes.view().ends, view_of(times)});
             });
  module.def("invert_bent", run_bent_inversion);
}

}  // namespace edgewise::bindings
