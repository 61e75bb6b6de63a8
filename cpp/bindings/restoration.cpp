#include "bindings.hpp"
#include "edgewise/imaging/curvature.hpp"
#include "edgewise/imaging/deblur.hpp"
#include "edgewise/imaging/denoise.hpp"
#include "edgewise/imaging/denoising_weight.hpp"
#include "edgewise/imaging/inpaint.hpp"
#include "edgewise/imaging/mri.hpp"

// Pictures arrive with their channels first. An empty array stands for one that was not given.
namespace edgewise::bindings {
namespace {

using imaging::Guess;
using Bounds = std::pair<double, double>;
using MarkArray = Array<std::uint8_t>;
using OptionalNumber = std::optional<double>;

template <class T>
imaging::Picture<T> picture_of(const Array<T>& planes) {
  return {cells_of(planes), view_of(planes), planes.shape(0)};
}

/// From the package's `Penalty`, which must stay alive.
PenaltySettings penalty_of(const py::object& given) {
  PenaltySettings penalty = {penalty_named(given.attr("name").cast<std::string>()),
                             given.attr("delta").cast<OptionalNumber>(),
                             given.attr("alpha").cast<OptionalNumber>()};
  for (const py::handle filter : given.attr("filters"))
    penalty.filters.push_back({shape_of(filter.cast<py::array>()), borrowed<double>(filter)});
  return penalty;
}

/// Calls work(options, guess), detached, with the package's `Run` and `Guess`.
template <class T, class Work>
py::dict restored(const py::object& run, const py::object& given, const Work& work) {
  const Options<T> options = options_of<T>(run);
  Guess<T> guess(borrowed<T>(given.attr("picture")));
  guess.solve = start_of<T>(given.attr("solve"));
  auto found = detached([&] { return work(options, guess); });
  py::dict fields("weight"_a = found.weight, "noise_level"_a = found.noise_level,
                  "unknowns"_a = to_array(std::move(found.unknowns)));
  if constexpr (requires { found.coil_maps; })
    fields["coil_maps"] = to_array(std::move(found.coil_maps));
  fields["result"] = to_dict<T>(std::move(found));
  return fields;
}

template <class T>
void bind_denoising(py::module_& module) {
  py::classh<Denoising<T>>(module, "Denoising")
      .def(py::init([](const Shape& shape, const Array<T>& data, const Array<T>& data_weights,
                       const std::vector<double>& spacing, int noise, const py::object& penalty,
                       int coupling, Bounds bounds) {
             const PenaltySettings named = penalty_of(penalty);
             return Denoising<T>{shape,
                                 data.size() / std::max<Index>(element_count(shape), 1),
                                 spacing,
                                 values_of(data),
                                 values_of(data_weights),
                                 static_cast<Noise>(noise),
                                 named.kind,
                                 static_cast<Coupling>(coupling),
                                 T{0},
                                 named.delta,
                                 named.alpha,
                                 bounds.first,
                                 bounds.second};
           }),
           py::kw_only(), "shape"_a, "data"_a, "data_weights"_a, "spacing"_a, "noise"_a,
           "penalty"_a, "coupling"_a, "bounds"_a)
      .def(
          "estimate_weight",
          [](const Denoising<T>& problem, bool white) {
            using enum imaging::NoiseCorrelation;
            const auto found = detached(
                [&] { return imaging::estimate_weight(problem, white ? kNone : kEstimated); });
            return std::pair(found.weight, found.noise_level);
          },
          py::kw_only(), "white"_a)
      .def(
          "solve",
          [](Denoising<T> problem, const py::object& run, const py::object& guess,
             const Array<T>& weight, int method) {
            problem.weight = values_of(weight);
            return restored<T>(run, guess, [&](const auto&... rest) {
              return imaging::denoise(problem, rest..., static_cast<DenoisingMethod>(method));
            });
          },
          "run"_a, "guess"_a, py::kw_only(), "weight"_a, "method"_a);
  module.def("fill_from_nearest", [](const Array<T>& planes, const MarkArray& missing) {
    return to_array(detached([picture = picture_of(planes), marks = view_of(missing)] {
      return imaging::fill_from_nearest(picture, marks);
    }));
  });
}

}  // namespace

template <class T>
void bind_restoration(py::module_& module) {
  bind_denoising<T>(module);
  module.def(
      "deblur",
      [](const Array<T>& planes, const py::object& run, const py::object& guess,
         const Array<double>& kernel, OptionalNumber weight, const py::object& penalty, int noise,
         std::optional<int> border, Bounds bounds, const MarkArray& missing) {
        const imaging::DeblurSettings settings = {
            weight,
            penalty_of(penalty),
            static_cast<Noise>(noise),
            border ? std::optional(static_cast<Border>(*border)) : std::nullopt,
            bounds.first,
            bounds.second,
            view_of(missing)};
        const Kernel blur = {shape_of(kernel), view_of(kernel)};
        return restored<T>(run, guess, [&, picture = picture_of(planes)](const auto&... rest) {
          return imaging::deblur(picture, blur, settings, rest...);
        });
      },
      "planes"_a, "run"_a, "guess"_a, py::kw_only(), "kernel"_a, "weight"_a, "penalty"_a, "noise"_a,
      "border"_a, "bounds"_a, "missing"_a);
  module.def(
      "inpaint",
      [](const Array<T>& planes, const py::object& run, const py::object& guess,
         const MarkArray& missing, const py::object& penalty, const Array<double>& grey,
         Index margin) {
        const imaging::InpaintSettings settings = {penalty_of(penalty), view_of(grey), margin};
        return restored<T>(
            run, guess,
            [&, picture = picture_of(planes), marks = view_of(missing)](const auto&... rest) {
              return imaging::inpaint(picture, marks, settings, rest...);
            });
      },
      "planes"_a, "run"_a, "guess"_a, py::kw_only(), "missing"_a, "penalty"_a, "grey"_a,
      "margin"_a);
  module.def(
      "mri",
      [](const Array<T>& kspace, const py::object& run, const py::object& guess,
         const MarkArray& mask, const Array<T>& coil_maps, OptionalNumber weight,
         const py::object& penalty) {
        const imaging::Scan<T> scan = {shape_of(mask), view_of(kspace), view_of(mask),
                                       view_of(coil_maps)};
        const imaging::MriSettings settings = {weight, penalty_of(penalty)};
        return restored<T>(
            run, guess, [&](const auto&... rest) { return imaging::mri(scan, settings, rest...); });
      },
      "kspace"_a, "run"_a, "guess"_a, py::kw_only(), "mask"_a, "coil_maps"_a, "weight"_a,
      "penalty"_a);
  module.def(
      "curvature",
      [](const Array<T>& planes, const py::object& run, const py::object& guess,
         const MarkArray& missing, OptionalNumber weight, int penalty, int noise, double length,
         Index directions) {
        const imaging::CurvatureSettings settings = {weight, static_cast<imaging::Bending>(penalty),
                                                     static_cast<Noise>(noise), length, directions};
        return restored<T>(
            run, guess,
            [&, picture = picture_of(planes), marks = view_of(missing)](const auto&... rest) {
              return imaging::curvature(picture, marks, settings, rest...);
            });
      },
      "planes"_a, "run"_a, "guess"_a, py::kw_only(), "missing"_a, "weight"_a, "penalty"_a,
      "noise"_a, "length"_a, "directions"_a);
}

template void bind_restoration<float>(py::module_&);
template void bind_restoration<double>(py::module_&);

}  // namespace edgewise::bindings
