#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <variant>

#include "edgewise/core/image.hpp"
#include "edgewise/core/interrupt.hpp"
#include "edgewise/core/values.hpp"
#include "edgewise/solvers/options.hpp"

// The Python package checks and converts all arguments; this layer only hands them over.
namespace edgewise::bindings {

namespace py = pybind11;
using py::literals::operator""_a;

template <class T>
using Array = py::array_t<T, py::array::c_style>;

template <class T>
ConstView<T> view_of(const Array<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

/// A conversion would make a temporary, which the view would outlive.
template <class T>
ConstView<T> borrowed(const py::handle& array) {
  detail::require(py::isinstance<Array<T>>(array), "an array has the wrong type or layout");
  return view_of(py::reinterpret_borrow<Array<T>>(array));
}

inline Shape shape_of(const py::array& array) {
  return {array.shape(), array.shape() + array.ndim()};
}

/// Without the first axis.
inline Shape cells_of(const py::array& array) {
  return {array.shape() + 1, array.shape() + array.ndim()};
}

inline Image image_of(const Array<float>& planes) {
  return {planes.shape(1), planes.shape(2), planes.shape(0), view_of(planes)};
}

/// Keeps a Python object alive from C++, whichever thread lets go of it last.
inline std::shared_ptr<py::object> hold(py::object object) {
  return {new py::object(std::move(object)), [](py::object* held) {
            const py::gil_scoped_acquire gil;
            delete held;
          }};
}

/// A zero-dimensional array is one number for all entries.
template <class T>
Values<T> values_of(const Array<T>& array) {
  return array.ndim() == 0 ? Values<T>(*array.data()) : Values<T>(view_of(array), hold(array));
}

template <class T>
Array<T> to_array(Buffer<T>&& buffer) {
  auto* owned = new Buffer<T>(std::move(buffer));
  const py::capsule owner(owned, [](void* memory) { delete static_cast<Buffer<T>*>(memory); });
  return Array<T>(owned->size(), owned->data(), owner);
}

template <class T>
Array<T> copy_to_array(ConstView<T> values) {
  return Array<T>(std::ssize(values), values.data());
}

/// From a detached call, fills `out` with what a Python callable gives for copies of the arguments.
template <class T, class... Arguments>
void call_into(const py::object& callable, View<T> out, Arguments... arguments) {
  const py::gil_scoped_acquire gil;
  const auto passed = [](auto argument) {
    if constexpr (std::is_arithmetic_v<decltype(argument)>)
      return argument;
    else
      return copy_to_array(argument);
  };
  const Array<T> returned = callable(passed(arguments)...);
  detail::require(returned.size() == std::ssize(out), "the callable returned ", returned.size(),
                  " entries where its shape promises ", out.size());
  std::ranges::copy(view_of(returned), out.begin());
}

/// Runs `work` without the GIL, and lets Ctrl-C cancel it.
template <class Work>
auto detached(const Work& work) {
  const py::gil_scoped_release release;
  const InterruptScope scope([] {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  });
  return work();
}

/// Calls fill(out) on a new array, detached.
template <class T, class Fill>
Array<T> computed(Index size, const Fill& fill) {
  return to_array(detached([&] {
    auto out = Buffer<T>::unfilled(size);
    fill(View<T>(out));
    return out;
  }));
}

/// The entries of a row of a SciPy CSR matrix, whose arrays must stay alive.
template <class T>
auto csr_rows(const Array<T>& values, const Array<Index>& indices, const Array<Index>& starts) {
  return [v = view_of(values), c = view_of(indices), s = view_of(starts)](
             Index row, std::vector<SparseEntry>& entries) {
    for (Index k = s[row]; k < s[row + 1]; ++k) entries.push_back({c[k], v[k]});
  };
}

/// From the package's `Run`.
template <class T>
Options<T> options_of(const py::object& run);
/// From the package's `Start`, which must stay alive.
template <class T>
Start<T> start_of(const py::object& start);
template <class T>
py::dict to_dict(Result<T>&& result);

void bind_core(py::module_& module);
void bind_grids(py::module_& module);
void bind_methods(py::module_& module);
void bind_matching(py::module_& module);
void bind_pictures(py::module_& module);
void bind_bending(py::module_& module);
void bind_earthquakes(py::module_& module);
void bind_sparse(py::module_& module);
// These fill the submodule for one precision.
template <class T>
void bind_operators(py::module_& module);
template <class T>
void bind_functions(py::module_& module);
template <class T>
void bind_solvers(py::module_& module);
template <class T>
void bind_tomography(py::module_& module);
template <class T>
void bind_imaging(py::module_& module);
template <class T>
void bind_restoration(py::module_& module);
template <class T>
void bind_stereo(py::module_& module);
template <class T>
void bind_learning(py::module_& module);

}  // namespace edgewise::bindings
