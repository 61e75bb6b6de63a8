#include "bindings.hpp"
#include "edgewise/imaging/denoising_weight.hpp"
#include "edgewise/imaging/mumford_shah.hpp"
#include "edgewise/imaging/optical_flow.hpp"
#include "edgewise/imaging/segmentation.hpp"
#include "functions/wavelet_penalty.hpp"
#include "imaging/linearised_flow.hpp"

namespace edgewise::bindings {
namespace {

template <class T>
Denoising<T> denoising_of(const py::dict& given) {
  Denoising<T> problem;
  problem.shape = given["shape"].cast<Shape>();
  problem.channels = given["channels"].cast<Index>();
  problem.spacing = given["spacing"].cast<std::vector<double>>();
  problem.data = values_of(given["data"].cast<Array<T>>());
  problem.data_weights = values_of(given["data_weights"].cast<Array<T>>());
  problem.noise = static_cast<Noise>(given["noise"].cast<int>());
  problem.penalty = penalty_named(given["penalty"].cast<std::string>());
  problem.coupling = static_cast<Coupling>(given["coupling"].cast<int>());
  problem.weight = values_of(given["weight"].cast<Array<T>>());
  problem.delta = given["delta"].cast<std::optional<double>>();
  problem.alpha = given["alpha"].cast<std::optional<double>>();
  std::tie(problem.lower, problem.upper) = given["bounds"].cast<std::pair<double, double>>();
  return problem;
}

template <class T>
py::tuple to_tuple(imaging::Segmentation<T>&& found) {
  return py::make_tuple(to_array(std::move(found.labels)), to_dict(std::move(found.result)));
}

}  // namespace

void bind_pictures(py::module_& module) {
  using namespace imaging;
  module.def(
      "optical_flow", [](const Array<float>& first, const Array<float>& second, double weight,
                         Index warps, Index levels, bool median, const py::object& run) {
        const Options<float> options = options_of<float>(run);
        Flow flow = detached([&, from = image_of(first), to = image_of(second)] {
          return optical_flow(from, to, {weight, warps, levels, median}, options);
        });
        return py::make_tuple(to_array(std::move(flow.motion)), to_dict(std::move(flow.result)));
      });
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
  module.def("mumford_shah", [](const Array<float>& planes, double weight, double jump,
                                Index levels, const py::object& run) {
    const Options<float> options = options_of<float>(run);
    return to_dict(detached([&, image = image_of(planes)] {
      return mumford_shah(image, {weight, jump, levels}, options);
    }));
  });
  module.def("grow_scribbles",
             [](const Array<float>& planes, const Array<std::int32_t>& scribbles, double weight,
                Index rounds, bool isotropic, int relaxation, const py::object& run) {
               const ScribbleSettings settings = {
                   weight, rounds, {isotropic, static_cast<Relaxation>(relaxation)}};
               const Options<float> options = options_of<float>(run);
               return to_tuple(detached([&, image = image_of(planes), marks = view_of(scribbles)] {
                 return segment(image, marks, settings, options);
               }));
             });
}

template <class T>
void bind_imaging(py::module_& module) {
  module.def("segment", [](const Shape& shape, const Array<T>& costs, const Array<T>& weight,
                           bool isotropic, int relaxation, const py::object& run) {
    const imaging::Partition<T> problem = {
        shape,
        costs.shape(0),
        values_of(costs),
        values_of(weight),
        {isotropic, static_cast<imaging::Relaxation>(relaxation)}};
    const Options<T> options = options_of<T>(run);
    return to_tuple(detached([&] { return segment(problem, options); }));
  });
  module.def("wavelet_prices", [](const Shape& shape, int wavelet) {
    edgewise::detail::WaveletPenalty<T> penalty(shape, std::ssize(shape),
                                                static_cast<Wavelet>(wavelet), 1);
    return py::make_tuple(penalty.levels, to_array(std::move(penalty.prices)));
  });
  module.def("noise_deviation", [](const Shape& shape, const Array<T>& data, int noise) {
    Denoising<T> problem;
    problem.shape = shape;
    problem.data = values_of(data);
    problem.channels = data.size() / element_count(shape);
    problem.noise = static_cast<Noise>(noise);
    return detached([&] { return imaging::noise_deviation(problem); });
  });
  module.def("denoise",
             [](const py::dict& given, int method, const py::object& run, const py::object& start) {
               const Denoising<T> problem = denoising_of<T>(given);
               const Options<T> options = options_of<T>(run);
               const Start<T> from = start_of<T>(start);
               return to_dict(detached([&] {
                 return solve(problem, options, from, static_cast<DenoisingMethod>(method));
               }));
             });
  module.def("estimate_weight", [](const py::dict& given) {
    const Denoising<T> problem = denoising_of<T>(given);
    const auto [weight, level] = detached([&] { return imaging::estimate_weight(problem); });
    return std::pair(weight, level);
  });
}

template void bind_imaging<float>(py::module_&);
template void bind_imaging<double>(py::module_&);

}  // namespace edgewise::bindings
