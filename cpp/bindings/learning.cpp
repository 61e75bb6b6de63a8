#include "bindings.hpp"
#include "edgewise/learning/dictionary.hpp"

namespace edgewise::bindings {

template <class T>
void bind_learning(py::module_& module) {
  module.def("sparse_codes", [](const Array<T>& data, const Array<T>& given, double weight,
                                OperatorPtr<T> assembly, bool learns, const py::object& run) {
    const learning::Coding<T> problem = {view_of(data), given.size() / given.shape(0), weight,
                                         std::move(assembly)};
    const Options<T> options = options_of<T>(run);
    auto atoms = Buffer<T>::copy_of(view_of(given));
    Result<T> result = detached([&] {
      return learns ? learning::learn<T>(problem, atoms, options)
                    : learning::encode<T>(problem, atoms, options);
    });
    return py::make_tuple(to_array(std::move(atoms)), to_dict(std::move(result)));
  });
}

template void bind_learning<float>(py::module_&);
template void bind_learning<double>(py::module_&);

}  // namespace edgewise::bindings
