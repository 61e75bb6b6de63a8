#include "bindings.hpp"
#include "edgewise/core/config.hpp"

namespace edgewise::bindings {

void bind_core(py::module_& module) {
  module.def("version", version);
  module.def("simd_level", simd_level);
  module.def("thread_count", thread_count);
  module.def("available_memory", available_memory);
  module.def("require_memory", require_memory);
  py::register_local_exception<InvalidRow>(module, "InvalidRow", PyExc_ValueError);
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (const OutOfMemory& error) {
      py::set_error(PyExc_MemoryError, error.what());
    }
  });
}

}  // namespace edgewise::bindings
