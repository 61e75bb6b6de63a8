#include "bindings.hpp"

namespace edgewise::bindings {
namespace {

template <class T>
void bind_precision(py::module_ module) {
  bind_operators<T>(module);
  bind_functions<T>(module);
  bind_solvers<T>(module);
  bind_tomography<T>(module);
  bind_imaging<T>(module);
  bind_restoration<T>(module);
  bind_stereo<T>(module);
  bind_learning<T>(module);
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  bind_core(module);
  bind_grids(module);
  bind_methods(module);
  bind_matching(module);
  bind_pictures(module);
  bind_precision<float>(module.def_submodule("float32"));
  bind_precision<double>(module.def_submodule("float64"));
  bind_sparse(module);
  bind_bending(module);
  bind_earthquakes(module);
}

}  // namespace edgewise::bindings
