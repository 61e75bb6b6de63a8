#include "bindings.hpp"
#include "edgewise/imaging/mumford_shah.hpp"
#include "edgewise/imaging/optical_flow.hpp"
#include "edgewise/imaging/segmentation.hpp"
#include "edgewise/models/penalty.hpp"
#include "functions/wavelet_penalty.hpp"
#include "imaging/linearised_flow.hpp"

namespace edgewise::bindings {
namespace {

template <class T>
py::tuple to_tuple(imaging::Segmentation<T>&& found) {
  return py::make_tuple(to_array(std::move(found.labels)), to_dict(std::move(found.result)));
}

}  // namespace

void bind_pictures(py::module_& module) {
  using namespace imaging;
  module.def("penalty_names", penalty_names);
  module.def(
      "optical_flow",
      [](const Array<float>& first, const Array<float>& second, const py::object& run,
         double weight, Index warps, Index levels, bool median) {
        const Options<float> options = options_of<float>(run);
        Flow flow = detached([&, from = image_of(first), to = image_of(second)] {
          return optical_flow(from, to, {weight, warps, levels, median}, options);
        });
        return py::make_tuple(to_array(std::move(flow.motion)), to_dict(std::move(flow.result)),
                              to_array(std::move(flow.occluded)), to_array(std::move(flow.valid)));
      },
      "first"_a, "second"_a, "run"_a, py::kw_only(), "weight"_a, "warps"_a, "levels"_a, "median"_a);
  // One step of the above, so that tests can check it against a convex solver.
  module.def("linearised_flow",
             [](const Array<float>& terms, const Array<float>& weights, const py::object& run) {
               using imaging::detail::Planes;
               Planes smoothness(1, terms.shape(1), terms.shape(2));
               smoothness.samples = Buffer<float>::copy_of(view_of(weights));
               imaging::detail::LinearisedFlow problem(
                   Planes::zeros(2, terms.shape(1), terms.shape(2)), std::move(smoothness), {});
               problem.terms.samples = Buffer<float>::copy_of(view_of(terms));
               problem.recentre();
               Result<float> result = edgewise::detail::drive<float>(
                   problem, options_of<float>(run), edgewise::detail::seconds_now());
               result.x = std::move(problem.flow.samples);
               return to_dict(std::move(result));
             });
  module.def(
      "mumford_shah",
      [](const Array<float>& planes, const py::object& run, double weight, double jump,
         Index levels) {
        const Options<float> options = options_of<float>(run);
        return to_dict(detached([&, image = image_of(planes)] {
          return mumford_shah(image, {weight, jump, levels}, options);
        }));
      },
      "planes"_a, "run"_a, py::kw_only(), "weight"_a, "jump"_a, "levels"_a);
  module.def(
      "grow_scribbles",
      [](const Array<float>& planes, const Array<std::int32_t>& scribbles, const py::object& run,
         double weight, Index rounds, const Array<std::uint8_t>& missing, bool isotropic,
         int relaxation) {
        const ScribbleSettings settings = {
            weight, rounds, {isotropic, static_cast<Relaxation>(relaxation)}, view_of(missing)};
        const Options<float> options = options_of<float>(run);
        return to_tuple(detached([&, image = image_of(planes), marks = view_of(scribbles)] {
          return segment(image, marks, settings, options);
        }));
      },
      "planes"_a, "scribbles"_a, "run"_a, py::kw_only(), "weight"_a, "rounds"_a, "missing"_a,
      "isotropic"_a, "relaxation"_a);
}

template <class T>
void bind_imaging(py::module_& module) {
  module.def(
      "segment",
      [](const Array<T>& costs, const py::object& run, const Array<T>& weight, bool isotropic,
         int relaxation) {
        const imaging::Partition<T> problem = {
            cells_of(costs),
            costs.shape(0),
            values_of(costs),
            values_of(weight),
            {isotropic, static_cast<imaging::Relaxation>(relaxation)}};
        const Options<T> options = options_of<T>(run);
        return to_tuple(detached([&] { return segment(problem, options); }));
      },
      "costs"_a, "run"_a, py::kw_only(), "weight"_a, "isotropic"_a, "relaxation"_a);
  // Lets tests write down the wavelet penalties for another solver.
  module.def("wavelet_prices", [](const Shape& shape, int wavelet) {
    edgewise::detail::WaveletPenalty<T> penalty(shape, std::ssize(shape),
                                                static_cast<Wavelet>(wavelet), 1);
    return py::make_tuple(penalty.levels, to_array(std::move(penalty.prices)));
  });
}

template void bind_imaging<float>(py::module_&);
template void bind_imaging<double>(py::module_&);

}  // namespace edgewise::bindings
