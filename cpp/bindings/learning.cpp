#include "bindings.hpp"
#include "edgewise/learning/invert_map.hpp"
#include "edgewise/learning/pictures.hpp"
#include "edgewise/learning/svm.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/patches.hpp"

namespace edgewise::bindings {
namespace {

template <class T>
learning::Patchwork<T> patchwork_of(const Array<T>& picture, Index side, bool convolutional) {
  return {picture.shape(0), picture.shape(1), view_of(picture), side, convolutional};
}

template <class T>
void bind_dictionaries(py::module_& module) {
  module.def(
      "encode",
      [](const Array<T>& data, const Array<T>& atoms, const py::object& run, double weight,
         bool convolutional) {
        learning::Coding<T> problem = {view_of(data), atoms.size() / atoms.shape(0), weight};
        if (convolutional)
          problem.assembly =
              transposed(patches<T>(data.shape(0), data.shape(1), atoms.shape(1), true));
        const Options<T> options = options_of<T>(run);
        return to_dict(detached(
            [&, fixed = view_of(atoms)] { return learning::encode(problem, fixed, options); }));
      },
      "data"_a, "atoms"_a, "run"_a, py::kw_only(), "weight"_a, "convolutional"_a);
  module.def(
      "learn",
      [](const Array<T>& data, const Array<T>& first, const py::object& run, double weight,
         bool convolutional) {
        const learning::Coding<T> samples = {view_of(data), first.size() / first.shape(0), weight};
        const learning::Patchwork<T> picture = patchwork_of(data, first.shape(1), true);
        const Options<T> options = options_of<T>(run);
        auto atoms = Buffer<T>::copy_of(view_of(first));
        Result<T> result = detached([&] {
          return convolutional ? learning::learn_patches<T>(picture, atoms, weight, options)
                               : learning::learn<T>(samples, atoms, options);
        });
        return py::make_tuple(to_array(std::move(atoms)), to_dict(std::move(result)));
      },
      "data"_a, "atoms"_a, "run"_a, py::kw_only(), "weight"_a, "convolutional"_a);
  module.def(
      "rebuild",
      [](const Array<T>& data, const Array<T>& atoms, const py::object& run, double weight,
         bool convolutional) {
        const learning::Patchwork<T> picture = patchwork_of(data, atoms.shape(1), convolutional);
        const Options<T> options = options_of<T>(run);
        return to_dict(detached([&, fixed = view_of(atoms)] {
          return learning::denoise(picture, fixed, weight, options);
        }));
      },
      "data"_a, "atoms"_a, "run"_a, py::kw_only(), "weight"_a, "convolutional"_a);
  module.def("coding_weights", [](const Array<T>& data, bool convolutional) {
    const auto found = detached([picture = patchwork_of(data, 1, convolutional)] {
      return learning::coding_weights(picture);
    });
    return py::dict("noise_level"_a = found.noise_level, "for_denoising"_a = found.for_denoising,
                    "for_learning"_a = found.for_learning);
  });
}

/// The classes are numbered from zero.
template <class T>
void bind_svm(py::module_& module) {
  module.def(
      "svm",
      [](const Array<T>& features, const Array<Index>& labels, const py::object& run,
         double weight) {
        const Options<T> options = options_of<T>(run);
        learning::Classifier<T> found =
            detached([&, rows = view_of(features), kinds = view_of(labels)] {
              return learning::svm(rows, kinds, weight, options);
            });
        py::list results;
        for (Result<T>& result : found.results) results.append(to_dict(std::move(result)));
        return py::make_tuple(to_array(std::move(found.normals)),
                              to_array(std::move(found.offsets)), results);
      },
      "features"_a, "labels"_a, "run"_a, py::kw_only(), "weight"_a);
  module.def(
      "classify",
      [](const Array<T>& features, Index classes, const Array<T>& normals,
         const Array<T>& offsets) {
        learning::Classifier<T> planes = {std::vector<Index>(classes),
                                          Buffer<T>::copy_of(view_of(normals)),
                                          Buffer<T>::copy_of(view_of(offsets)),
                                          {}};
        std::iota(planes.classes.begin(), planes.classes.end(), 0);
        return copy_to_array<Index>(
            detached([&, rows = view_of(features)] { return planes.predict(rows); }));
      },
      "features"_a, py::kw_only(), "classes"_a, "normals"_a, "offsets"_a);
}

}  // namespace

template <class T>
void bind_learning(py::module_& module) {
  bind_dictionaries<T>(module);
  bind_svm<T>(module);
  module.def(
      "invert_map",
      [](const Array<T>& start, const py::object& run, const py::object& forward,
         const py::object& vjp, const Array<double>& target, double weight,
         std::optional<double> delta, std::pair<double, double> bounds) {
        const auto call_forward = [&](ConstView<T> x, View<double> out) {
          call_into(forward, out, x);
        };
        const auto call_vjp = [&](ConstView<T> x, ConstView<double> v, View<T> out) {
          call_into(vjp, out, x, v);
        };
        const learning::MapInversion<T> problem = {cells_of(start), start.shape(0),  call_forward,
                                                   call_vjp,        view_of(target), weight,
                                                   delta,           bounds.first,    bounds.second};
        const Options<T> options = options_of<T>(run);
        return to_dict(detached(
            [&, first = view_of(start)] { return learning::invert_map(problem, first, options); }));
      },
      "start"_a, "run"_a, py::kw_only(), "forward"_a, "vjp"_a, "target"_a, "weight"_a, "delta"_a,
      "bounds"_a);
}

template void bind_learning<float>(py::module_&);
template void bind_learning<double>(py::module_&);

}  // namespace edgewise::bindings
