#include "edgewise/stereo/stereo.hpp"

#include "bindings.hpp"

namespace edgewise::bindings {

void bind_matching(py::module_& module) {
  module.def(
      "match",
      [](const Array<float>& left, const Array<float>& right, const py::object& run, Index least,
         Index greatest, double weight, int window, bool check, bool fill, bool subpixel,
         int method, double truncation, double row_offset, double memory) {
        const stereo::MatchSettings settings = {
            least,      greatest,   weight,   window,
            check,      fill,       subpixel, static_cast<stereo::LabellingMethod>(method),
            truncation, row_offset, memory};
        const Options<float> options = options_of<float>(run);
        stereo::Match match = detached([&, first = image_of(left), second = image_of(right)] {
          return stereo::match(first, second, settings, options);
        });
        return py::make_tuple(
            to_array(std::move(match.disparity)), to_array(std::move(match.valid)),
            to_array(std::move(match.confidence)), to_dict(std::move(match.result)),
            match.right_result ? py::object(to_dict(std::move(*match.right_result))) : py::none());
      },
      "left"_a, "right"_a, "run"_a, py::kw_only(), "least"_a, "greatest"_a, "weight"_a, "window"_a,
      "check"_a, "fill"_a, "subpixel"_a, "method"_a, "truncation"_a, "row_offset"_a, "memory"_a);
  module.attr("USUAL_TRUNCATION") = stereo::kUsualTruncation;
  py::classh<stereo::Sighting>(module, "Sighting")
      .def_readonly("disparities", &stereo::Sighting::disparities)
      .def_readonly("row_offset", &stereo::Sighting::row_offset)
      .def_readonly("row_scatter", &stereo::Sighting::row_scatter)
      .def("range", &stereo::Sighting::range);
  module.def("sight", [](const Array<float>& left, const Array<float>& right, Index patches) {
    return detached([&, first = image_of(left), second = image_of(right)] {
      return stereo::sight(first, second, patches);
    });
  });
}

template <class T>
void bind_stereo(py::module_& module) {
  using namespace stereo;
  module.def("label", [](const Array<T>& costs, const Array<T>& right, const Array<T>& down,
                         double truncation, int method, const py::object& run) {
    const Shape shape(costs.shape(), costs.shape() + 3);
    const Values<T> values = values_of(costs);
    const Smoothness<T> smoothness = {values_of(right), values_of(down), truncation};
    const Options<T> options = options_of<T>(run);
    return to_dict(detached([&] {
      return label(CostVolume<T>(shape[0], shape[1], shape[2], values), smoothness, options,
                   static_cast<LabellingMethod>(method));
    }));
  });
}

template void bind_stereo<float>(py::module_&);
template void bind_stereo<double>(py::module_&);

}  // namespace edgewise::bindings
