#include <cstring>

#include "bindings.hpp"
#include "edgewise/core/config.hpp"

namespace edgewise::bindings {
namespace {

/// A message may hold a file's name, whose bytes need not be UTF-8.
void raise_with_file_name(py::handle type, const std::exception& error) {
  const auto text = py::reinterpret_steal<py::object>(PyUnicode_DecodeUTF8(
      error.what(), static_cast<Py_ssize_t>(std::strlen(error.what())), "surrogateescape"));
  if (text) py::set_error(type, text);
}

/// Passes each call on to the package's adapter, with arrays that borrow the core's memory.
class PythonCommunicator final : public Communicator {
 public:
  PythonCommunicator(const py::object& adapter, int rank, int size)
      : adapter_(hold(adapter)), rank_(rank), size_(size) {}

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  void sum(View<float> values) const override { call("sum", values); }
  void sum(View<double> values) const override { call("sum", values); }
  void share(View<std::byte> whole, ConstView<Index> cuts) const override {
    call("share", whole, cuts);
  }
  void shift(ConstView<std::byte> out, int to, View<std::byte> in, int from) const override {
    call("shift", out, to, in, from);
  }

 private:
  static int borrow(int number) { return number; }
  template <class T>
  static py::array borrow(View<T> values) {
    using Item = std::conditional_t<sizeof(T) == 1, std::uint8_t, std::remove_const_t<T>>;
    return Array<Item>(std::ssize(values), reinterpret_cast<const Item*>(values.data()),
                       py::none());
  }

  template <class... Arguments>
  void call(const char* name, Arguments... arguments) const {
    const py::gil_scoped_acquire gil;
    adapter_->attr(name)(borrow(arguments)...);
  }

  std::shared_ptr<py::object> adapter_;
  int rank_;
  int size_;
};

}  // namespace

void bind_core(py::module_& module) {
  module.def("version", version);
  module.def("simd_level", simd_level);
  module.def("thread_count", thread_count);
  module.def("available_memory", available_memory);
  module.def("require_memory", [](double bytes, const py::str& purpose) {
    require_memory(bytes, purpose.attr("encode")("utf-8", "surrogateescape").cast<std::string>());
  });
  py::classh<Communicator>(module, "Communicator")
      .def(py::init(
          [](const py::object& adapter, int rank, int size) -> std::unique_ptr<Communicator> {
            return std::make_unique<PythonCommunicator>(adapter, rank, size);
          }));
  py::classh<Checkpoint>(module, "Checkpoint")
      .def(py::init<std::string, std::string, double, bool, bool>(), "path"_a, "problem"_a,
           py::kw_only(), "seconds"_a, "writes"_a, "by_first_check"_a)
      .def_property_readonly("format_version", &Checkpoint::format_version)
      .def("flush", &Checkpoint::flush);
  // Never released, like the module.
  static const py::handle checkpoint_error =
      py::exception<CheckpointError>(module, "CheckpointError", PyExc_OSError).release();
  static const py::handle invalid_row =
      py::exception<InvalidRow>(module, "InvalidRow", PyExc_ValueError).release();
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (const CheckpointError& error) {
      raise_with_file_name(checkpoint_error, error);
    } catch (const InvalidRow& error) {
      const py::object raised = invalid_row(error.what());
      raised.attr("row") = error.row();
      raised.attr("cause") = error.cause();
      py::set_error(invalid_row, raised);
    } catch (const InvalidArgument& error) {
      raise_with_file_name(PyExc_ValueError, error);
    } catch (const OutOfMemory& error) {
      raise_with_file_name(PyExc_MemoryError, error);
    }
  });
}

}  // namespace edgewise::bindings
