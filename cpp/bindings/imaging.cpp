#include "bindings.hpp"
#include "edgewise/imaging/denoising_weight.hpp"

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

}  // namespace

template <class T>
void bind_imaging(py::module_& module) {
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
